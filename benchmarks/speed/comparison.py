"""The same work on our side and on a2a-sdk's."""

import asyncio
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import uvloop

from benchmarks.speed import chart, samples, sides, work


class Row(NamedTuple):
    name: str
    measure: Callable[[sides.Side], float]
    #: How many times a2a-sdk's speed we mean to have.
    target: float | None
    show: Callable[[list[float]], str] = samples.duration


_SHORT = Row("Add a message to a task that has 10", partial(work.add_message, length=10), None)
_LONG = Row("Add a message to a task that has 1,000", partial(work.add_message, length=1000), 10)
_OTHERS = [
    Row("GetTask with 1,000 messages", partial(work.get_task, length=1000), 5),
    Row("Short turns from 16 clients", work.short_turns, None, samples.rate),
    Row("Delay of an event to another worker", work.event_delay, 10),
    Row("A reply of 1,000 chunks, given at once", partial(work.streamed_reply, chunks=1000), 5),
    Row("A reply of 1,000 chunks, 2 ms apart", partial(work.streamed_reply, chunks=1000, pause=0.002), None),
]
#: How much longer a write to the long task may take than one to the short.
_GROWTH = 1.2


def run(repeats: int, chart_path: Path | None) -> bool:
    """Print the table, and tell whether every target was met."""
    bars: list[chart.Bar] = []

    def report(row: Row, ours: list[float], theirs: list[float]) -> None:
        bars.append(bar := chart.Bar(row.name, samples.ratio(theirs, ours), row.target))
        verdict = samples.verdict(f"{row.target}×", bar.is_met) if row.target else ""
        samples.print_row(row.name, row.show(ours), row.show(theirs), samples.spread(theirs, ours), verdict)

    with (
        asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner,
        sides.ours(runner) as we,
        sides.theirs(runner) as they,
    ):
        samples.print_heading("Work", "Ours", "a2a-sdk", "Our speed", "Target")
        # These are compared with each other too, so they share their rounds.
        writes = [partial(row.measure, side) for row in (_SHORT, _LONG) for side in (we, they)]
        floor, short, their_short, long, their_long = samples.interleaved([work.insert, *writes], repeats)
        report(_SHORT, short, their_short)
        report(_LONG, long, their_long)
        for row in _OTHERS:
            report(row, *samples.interleaved([partial(row.measure, side) for side in (we, they)], repeats))

    is_flat = samples.ratio(long, short) <= _GROWTH
    print(f"\nOne committed INSERT: {samples.duration(floor)}.")
    print(
        f"Our write at 1,000 to ours at 10: {samples.spread(long, short)}; {samples.verdict(f'{_GROWTH}×', is_flat)}."
    )
    orm, plain = samples.interleaved([partial(work.read_row, is_orm=is_orm) for is_orm in (True, False)], repeats)
    print(f"Reading one row: {samples.duration(orm)} by the ORM, {samples.duration(plain)} by conversations.sql.")
    if chart_path:
        chart_path.write_text(chart.draw(bars), encoding="utf-8")
    return is_flat and all(bar.is_met for bar in bars)
