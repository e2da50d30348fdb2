"""An agent's `HIDE` setting, applied to what a conversation's owner is about to be given.

Everything is stored, and hidden only on the way out. So staff and the model get it all, and a change of the setting
covers old conversations too. Each function returns the very object that it was given if nothing in it is hidden.
"""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

from a2a_history import conf
from a2a_history.wire import approvals, kinds
from a2a_history.wire.damage import MASK
from a2a_history.wire.kinds import Kind
from a2a_history.wire.objects import without
from a2a_history.wire.values import Json

_KINDS = {
    "instructions": Kind.INSTRUCTIONS,
    "reasoning": Kind.REASONING,
    "tool_calls": Kind.TOOL_CALL,
    "tool_results": Kind.TOOL_RESULT,
}


@dataclass(frozen=True)
class Hiding:
    """The kinds of part that someone may not see. `Hiding()` hides nothing, as for staff."""

    kinds: frozenset[Kind] = frozenset()
    #: Whether a hidden result leaves a part that has only the id of its call.
    marks_results: bool = False

    @staticmethod
    def of(agent: str) -> "Hiding":
        """What an agent's owners may not see. One that is not in the settings has the default."""
        return _named(tuple(conf.get().agents.get(agent, conf.AgentSettings).hide))

    def with_reasoning(self) -> "Hiding":
        """The same, and reasoning too: for a place where it would look like the answer."""
        return Hiding(self.kinds | {Kind.REASONING})

    @property
    def hides_steps(self) -> bool:
        """Whether a prompt holds more than its owner may see, and so may a summary or a fact that was made from it."""
        return bool(self.kinds - {Kind.INSTRUCTIONS})

    def may_change(self, stored: str) -> bool:
        """False if a message or artifact with this JSON text is sure to be shown whole."""
        if self.hides_steps:
            return '"metadata"' in stored
        return bool(self.kinds) and any(mark in stored for mark in (kinds.INSTRUCTIONS, '"openai"', MASK))

    def content(self, content: Json) -> Json | None:
        """A message or artifact without its hidden parts, or `None` if it has no others."""
        if not self.kinds or content.get("role") == "ROLE_USER":
            return content
        parts = content["parts"]
        if any("metadata" in part for part in parts):
            shown = list(filter(None, map(self._part, parts)))
            if Kind.TOOL_CALL in self.kinds and (requests := approvals.requests_in(content)):
                shown = approvals.request(requests)["parts"]
            if len(shown) < len(parts) and all(part == {"text": ""} for part in shown):
                return None
            content = content if shown == parts else content | {"parts": shown}
        return self._without_metadata(content)

    def task(self, task: Json) -> Json:
        """An A2A task without its hidden parts, messages and artifacts."""
        result = self._with_status(task)
        for key in ("history", "artifacts"):
            shown = [item for item in map(self.content, task.get(key, ())) if item is not None]
            result = result if shown == task.get(key, []) else result | {key: shown}
        return result

    def event(self, event: Json) -> Json | None:
        """An event by itself, or `None` if it is a hidden chunk. The events of a stream need `HiddenStream`."""
        [(kind, body)] = event.items()
        if kind == "artifactUpdate":
            if (artifact := self.content(body["artifact"])) is None:
                return None
            shown = self._without_metadata(body if artifact is body["artifact"] else body | {"artifact": artifact})
        elif kind == "message":
            shown = self.content(body) or _blank(body)
        else:
            shown = self.task(body) if kind == "task" else self._with_status(body)
        return event if shown is body else {kind: shown}

    def metadata(self, metadata: Json) -> Json:
        """The metadata of a task, update, message, artifact or part, without what is hidden."""
        shown = kinds.metadata_without(metadata, self.kinds)
        return metadata if shown == metadata else shown

    def preview(self, text: str) -> str:
        """The start of a conversation's latest message, which may be a request for approval."""
        return approvals.without_arguments(text) if Kind.TOOL_CALL in self.kinds else text

    def _part(self, part: Json) -> Json | None:
        if not self._is_hidden(part):
            return self._without_metadata(part)
        if self.marks_results and kinds.kind_of(part) == Kind.TOOL_RESULT:
            return {"data": {"id": part["data"].get("id")}, "metadata": {kinds.TYPE: kinds.RESULT, kinds.HIDDEN: True}}
        return None

    def _is_hidden(self, part: Json) -> bool:
        return "metadata" in part and kinds.is_among(part, self.kinds)

    def _with_status(self, holder: Json) -> Json:
        status = holder["status"]
        if "message" in status and (message := self.content(status["message"])) is not status["message"]:
            holder = holder | {"status": status | {"message": message} if message else without(status, ["message"])}
        return self._without_metadata(holder)

    def _without_metadata(self, holder: Json) -> Json:
        if "metadata" not in holder or (shown := self.metadata(holder["metadata"])) is holder["metadata"]:
            return holder
        return holder | {"metadata": shown} if shown else without(holder, ["metadata"])


class HiddenStream:
    """Hides the events of one stream, so that each artifact that is shown still has a first and a last chunk."""

    def __init__(self, hiding: Hiding, withheld: Iterable[str] = ()) -> None:
        self._hiding = hiding
        #: The ids of artifacts of which nothing has been shown, with which the stream can be taken up again.
        self.withheld = set(withheld)

    def event(self, event: Json) -> Json | None:
        """What to send for the stream's next event, if anything."""
        shown = self._hiding.event(event)
        if shown is event and not self.withheld:
            return event
        if shown and "task" in event:
            self.withheld = _artifact_ids(event["task"]) - _artifact_ids(shown["task"])
        if (update := event.get("artifactUpdate")) is None:
            return shown
        name = update["artifact"]["artifactId"]
        if shown is None and (name in self.withheld or not update.get("append")):
            self.withheld.add(name)
        elif shown is None and update.get("lastChunk"):
            return {"artifactUpdate": without(update, ["metadata"]) | {"artifact": _blank(update["artifact"])}}
        elif shown and name in self.withheld:
            if all(part == {"text": ""} for part in shown["artifactUpdate"]["artifact"]["parts"]):
                return None
            self.withheld.remove(name)
            return {"artifactUpdate": without(shown["artifactUpdate"], ["append"])}
        return shown


@functools.cache
def _named(names: tuple[str, ...]) -> Hiding:
    return Hiding(frozenset(_KINDS[name] for name in names))


def _artifact_ids(task: Json) -> set[str]:
    return {artifact["artifactId"] for artifact in task.get("artifacts", ())}


def _blank(content: Json) -> Json:
    return without(content, ["metadata"]) | {"parts": [{"text": ""}]}
