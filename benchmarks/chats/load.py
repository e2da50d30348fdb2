"""Holds many chats with a server, as lightly as it can, and measures what they cost it."""

import asyncio
import json
import re
import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import httpx
import psutil
import uvloop

from benchmarks.chats.agents import CHUNKS_A_SECOND
from benchmarks.speed.client import sending

_DUE = re.compile(rb"@(\d+\.\d{4}) ")
#: Chats begin evenly over this time, which also spreads their chunks.
_START_SECONDS = 2
#: A server that has not finished this long after its agents should have is given up.
_OVERTIME_SECONDS = 8
#: A server keeps up while 95% of the chunks arrive within this time.
PATIENCE_SECONDS = 0.25


@dataclass(frozen=True)
class Target:
    port: int
    agent: str
    headers: dict[str, str]
    #: The web server, and any worker. Their children count too.
    processes: Sequence[psutil.Process]
    database: psutil.Process


class Sample(NamedTuple):
    #: Seconds for each chunk that arrived, from the first request to the last answer.
    cpu: float
    database_cpu: float
    #: From the time at which a chunk was due until it arrived. One that never did counts as arriving at the end.
    delay: float
    delay_95: float
    delay_99: float
    megabytes: float
    is_complete: bool

    @property
    def keeps_up(self) -> bool:
        return self.is_complete and self.delay_95 <= PATIENCE_SECONDS


def measure(target: Target, chats: int, seconds: float, *, start_seconds: float = _START_SECONDS) -> Sample:
    return uvloop.run(_measure(target, chats, round(seconds * CHUNKS_A_SECOND), start_seconds))


def chat_quietly(target: Target, count: int) -> None:
    """One chat with the agent whose chunks are short words, and not times."""
    request = {"jsonrpc": "2.0", "id": 1, "method": "SendStreamingMessage", "params": sending(str(count))}
    url, headers = f"http://127.0.0.1:{target.port}/api/agents/words", target.headers | {"A2A-Version": "1.0"}
    answer = httpx.post(url, json=request, headers=headers, timeout=60).text
    assert (len(re.findall(r"w\d{3} ", answer)), "TASK_STATE_COMPLETED" in answer) == (count, True)


def warm_up(target: Target) -> None:
    """Short chats, until the server and its worker have loaded all that they need."""

    async def chat() -> None:
        await asyncio.wait_for(asyncio.gather(*(_Reader().chat(target, 10, after=0) for _ in range(4))), 120)

    uvloop.run(chat())


async def _measure(target: Target, chats: int, count: int, start_seconds: float) -> Sample:
    before = _cpu(target.processes), _cpu([target.database])
    readers = [_Reader() for _ in range(chats)]
    talks = [
        asyncio.create_task(reader.chat(target, count, after=start_seconds * place / chats))
        for place, reader in enumerate(readers)
    ]
    await asyncio.sleep(count / CHUNKS_A_SECOND)
    megabytes = sum(process.memory_info().rss for process in _with_children(target.processes)) / 1e6
    done, late = await asyncio.wait(talks, timeout=start_seconds + _OVERTIME_SECONDS)
    cpu, database_cpu = _cpu(target.processes) - before[0], _cpu([target.database]) - before[1]
    for talk in late:
        talk.cancel()
    for talk in done:
        talk.result()
    arrived = sum(len(reader.delays) for reader in readers)
    cuts = statistics.quantiles([delay for reader in readers for delay in reader.all_delays(count)], n=100)
    return Sample(cpu / arrived, database_cpu / arrived, cuts[49], cuts[94], cuts[98], megabytes, not late)


class _Reader:
    def __init__(self) -> None:
        self.delays: list[float] = []
        self._last_due = 0.0

    async def chat(self, target: Target, count: int, *, after: float) -> None:
        await asyncio.sleep(after)
        self._last_due, rest = time.time(), b""
        request = {"jsonrpc": "2.0", "id": 1, "method": "SendStreamingMessage", "params": sending(str(count))}
        body = json.dumps(request)
        headers = target.headers | {"Host": "127.0.0.1", "Content-Type": "application/json", "A2A-Version": "1.0"}
        lines = [f"POST /api/agents/{target.agent} HTTP/1.1", f"Content-Length: {len(body)}", "Connection: close"]
        reader, writer = await asyncio.open_connection("127.0.0.1", target.port)
        writer.write("\r\n".join([*lines, *map(": ".join, headers.items()), "", body]).encode())
        is_completed = False
        try:
            while data := await reader.read(1 << 16):
                whole, _, rest = (rest + data).rpartition(b"\n")
                now, is_completed = time.time(), is_completed or b"TASK_STATE_COMPLETED" in whole
                for due in map(float, _DUE.findall(whole)):
                    assert due > self._last_due, "A chunk came twice, or out of order."
                    self._last_due = due
                    self.delays.append(now - due)
        finally:
            writer.close()
        assert (len(self.delays), is_completed) == (count, True), f"A chat ended after {len(self.delays)} chunks."

    def all_delays(self, count: int) -> list[float]:
        overdue = time.time() - self._last_due
        return [*self.delays, *(overdue - number / CHUNKS_A_SECOND for number in range(count - len(self.delays)))]


def _cpu(processes: Sequence[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:4]) for process in _with_children(processes))


def _with_children(processes: Sequence[psutil.Process]) -> list[psutil.Process]:
    return [member for process in processes for member in (process, *process.children(recursive=True))]
