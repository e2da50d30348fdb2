"""Making fewer events of an artifact's chunks."""

from collections.abc import Iterable

from a2a_history.wire.parts import extended
from a2a_history.wire.values import Json


def merged(events: Iterable[Json]) -> list[Json]:
    """The events, with one update for each run of chunks of one artifact."""
    runs: list[list[Json]] = []
    for event in events:
        if runs and _continues(runs[-1][-1], event):
            runs[-1].append(event)
        else:
            runs.append([event])
    return [run[0] if len(run) == 1 else _joined([event["artifactUpdate"] for event in run]) for run in runs]


def _continues(earlier: Json, later: Json) -> bool:
    first, second = earlier.get("artifactUpdate"), later.get("artifactUpdate")
    return bool(
        first
        and second
        and second.get("append")
        and not first.get("lastChunk")
        and first["artifact"]["artifactId"] == second["artifact"]["artifactId"]
        and first.get("metadata") == second.get("metadata")
    )


def _joined(updates: list[Json]) -> Json:
    first, *rest = updates
    artifact = extended(first["artifact"], (update["artifact"] for update in rest))
    return {"artifactUpdate": first | {"artifact": artifact, "lastChunk": rest[-1].get("lastChunk", False)}}
