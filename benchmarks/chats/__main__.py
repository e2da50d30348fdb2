"""Measure what many live chats cost one process.

    python -m benchmarks.chats

It starts a PostgreSQL and a Redis of its own, prints Markdown tables, and exits with 1 if a target is missed.
"""

import argparse
import asyncio
import contextlib
import os
import sys
from collections.abc import Callable
from functools import partial

import psutil
from django.db import connection

from benchmarks.chats import leftovers, load, servers
from benchmarks.speed import peer, samples, site

Start = Callable[[servers.Server], contextlib.AbstractContextManager[load.Target]]

_CPU_TARGET, _DELAY_TARGET = 2.5, 4
_SLOWEST_TARGET, _ROWS_TARGET, _BYTES_TARGET, _WAL_TARGET = 10, 10, 10_000, 165_000
_LEVELS = (10, 25, 50, 100, 150, 200, 300, 400, 600)


def compare(start: Start, repeats: int, seconds: float) -> bool:
    """Ours beside the two floors, taking turns."""
    with start(servers.OURS) as ours, start(servers.PLAIN) as plain, start(servers.GROUPED) as grouped:
        few = samples.interleaved([partial(load.measure, side, 10, seconds) for side in (ours, plain)], repeats)
        many = samples.interleaved(
            [partial(load.measure, side, 100, seconds) for side in (ours, plain, grouped)], repeats
        )
    rows = [
        ("10 chats: CPU for a chunk, against storing nothing", "cpu", few[0], few[1], _CPU_TARGET),
        ("100 chats: CPU for a chunk, against storing nothing", "cpu", many[0], many[1], _CPU_TARGET),
        ("100 chats: median delay, against only committing in groups", "delay", many[0], many[2], _DELAY_TARGET),
    ]
    samples.print_heading("Work", "Ours", "The view", "Ratio", "Target")
    verdicts = []
    for name, field, *taken, target in rows:
        these, those = ([getattr(sample, field) for sample in side] for side in taken)
        verdicts.append(samples.ratio(these, those) <= target and all(sample.is_complete for sample in taken[0]))
        verdict = samples.verdict(f"{target}× at most", verdicts[-1])
        samples.print_row(name, samples.duration(these), samples.duration(those), samples.spread(these, those), verdict)
    return all(verdicts)


def slowest(start: Start, repeats: int) -> bool:
    """The chunks that wait longest, while long replies begin, overlap and end."""
    with start(servers.OURS) as ours, start(servers.GROUPED) as grouped:
        measures = [partial(load.measure, side, 100, 12, start_seconds=6) for side in (ours, grouped)]
        these, those = ([sample.delay_99 for sample in side] for side in samples.interleaved(measures, repeats))
    is_met = samples.ratio(these, those) <= _SLOWEST_TARGET
    samples.print_heading("Work", "Ours", "The view", "Ratio", "Target")
    figures = samples.duration(these), samples.duration(those), samples.spread(these, those)
    name = "100 chats: 99th percentile of delay, against only committing in groups"
    samples.print_row(name, *figures, samples.verdict(f"{_SLOWEST_TARGET}× at most", is_met))
    return is_met


def stored(start: Start, repeats: int) -> bool:
    with start(servers.OURS) as ours:
        left = leftovers.measure(ours, repeats)
    samples.print_heading(f"A reply of 2,000 bytes in {leftovers.CHUNKS} chunks", "Ours", "Target")
    rows = list(
        zip(("Rows left", "Bytes left", "Bytes of WAL"), left, (_ROWS_TARGET, _BYTES_TARGET, _WAL_TARGET), strict=True)
    )
    for name, value, target in rows:
        samples.print_row(name, f"{value:,.0f}", samples.verdict(f"{target:,} at most", value <= target))
    return all(value <= target for _, value, target in rows)


def survey(start: Start, chosen: list[servers.Server], seconds: float) -> None:
    """Each server at 100 chats, and at ever more until it no longer keeps up."""
    heads = "CPU for a chunk", "In PostgreSQL", "Median delay", "95th percentile", "Memory"
    samples.print_heading("At 100 chats", *heads, "Keeps up with", "Not with")
    for server in chosen:
        taken = {}
        with start(server) as target:
            for chats in _LEVELS:
                taken[chats] = load.measure(target, chats, seconds)
                if not taken[chats].keeps_up:
                    break
        kept = [chats for chats, sample in taken.items() if sample.keeps_up]
        limits = str(max(kept, default="")), str(chats if chats not in kept else "")
        if 100 not in taken:
            with start(server) as target:
                taken[100] = load.measure(target, 100, seconds)
        usual = taken[100]
        times = [samples.duration([value]) for value in (usual.cpu, usual.database_cpu, usual.delay, usual.delay_95)]
        times[2:] = [text if usual.is_complete else f"over {text}" for text in times[2:]]
        samples.print_row(server.name, *times, f"{usual.megabytes:.0f} MB", *limits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=["ratios", "slowest", "stored", "servers"])
    parser.add_argument("--server", default="", help="survey only those whose name holds this")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=8, help="the length of a reply")
    options = parser.parse_args()

    with site.prepared("benchmarks.chats.settings") as database:
        from benchmarks.chats import floors  # It needs Django.

        connection.cursor().execute(floors.TABLE)
        asyncio.run(peer.create_tables())
        start = partial(servers.started, headers=site.credentials(), database=psutil.Process(database.process.pid))
        print(f"{os.cpu_count()} processors, with a load of {os.getloadavg()[0]:.1f} at the start.", flush=True)
        parts = {"ratios": partial(compare, seconds=options.seconds), "slowest": slowest, "stored": stored}
        verdicts = [part(start, options.repeats) for name, part in parts.items() if options.only in (None, name)]
        if options.only in (None, "servers"):
            survey(start, [server for server in servers.ALL if options.server in server.name], options.seconds)
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
