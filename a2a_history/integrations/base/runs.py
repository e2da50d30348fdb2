"""One turn of a framework's agent."""

import asyncio
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterable, Mapping, Sequence
from typing import Any

from a2a_history.agents import Turn
from a2a_history.background import database
from a2a_history.conversations.writing import framework_state
from a2a_history.errors import TurnFailed
from a2a_history.integrations.base import history
from a2a_history.integrations.base.guard import Fitted, Guard
from a2a_history.integrations.base.messages import ChatMessage, jsonable
from a2a_history.wire import approvals
from a2a_history.wire.steps import Reasoning, Step, Text, ToolCall, ToolResult, Usage
from a2a_history.wire.values import Json

#: What an agent's function may yield.
Output = Step | str | Mapping[str, Any]

_END = object()
_CANCEL_SECONDS = 2


class FrameworkRun:
    """One turn's history, guard and saved state, and the queue through which an integration emits its steps."""

    def __init__(self, turn: Turn, guard: Guard, past: history.History) -> None:
        self.turn, self.guard, self.history = turn, guard, past
        #: Whether any of the answer has been given since the last tool result.
        self.has_answered = False
        #: Nobody reads what it emits any more.
        self.is_over = False
        self.error: BaseException | None = None
        self.open_calls: list[str] = []
        self.outputs: asyncio.Queue[Any] = asyncio.Queue()
        self._streaming: type[Text | Reasoning] | None = None
        self._has_new_calls = False
        self._held: list[Usage] = []
        self._loop = asyncio.get_running_loop()

    def begin(self, read: Callable[[list[Any]], list[ChatMessage]], *, resume: bool = False) -> list[Any]:
        """The conversation as the framework's own messages. `read` is the inverse of the run's `write`."""
        start = self.history.start(resume=resume)
        stored, notes = ([item for message in group for item in self.guard.write(message)] for group in start[:2])
        self.guard.expect(read(stored), start.open_calls)
        self.open_calls = start.open_calls
        return stored + notes

    def emit(self, *outputs: Output) -> None:
        """Queue steps for the agent function's caller."""
        for output in outputs:
            step = Text(output) if isinstance(output, str) else output
            if isinstance(step, Text | Reasoning):
                if not (step.text or step.opaque):
                    continue
                self._streaming = None if step.opaque else type(step)
            elif isinstance(step, Usage) and self._streaming:
                # A hook may report it while the last words are still on their way, and it would cut them off.
                self._held.append(step)
                continue
            else:
                self._streaming = None
                self._release()
            if isinstance(step, Text | Mapping | ToolResult):
                self.has_answered = not isinstance(step, ToolResult)
            self._has_new_calls |= isinstance(step, ToolCall)
            self.outputs.put_nowait(output)

    async def calls_stored(self) -> None:
        """Wait until the tool calls so far are in the database, so that a crash cannot hide one that has run."""
        if self._has_new_calls:
            self._has_new_calls = False
            await self.outputs.join()

    def separate(self) -> None:
        """Another response begins, and its words must not run on from the last one's."""
        if self._streaming is Text and not self._held:
            self.emit("\n\n")
        self._release()

    def end(self, task: "asyncio.Future[None]") -> None:
        """Called when the integration's task is done, however it ended."""
        self._release()
        self.error = None if task.cancelled() else task.exception()
        self.outputs.put_nowait(_END)

    def _release(self) -> None:
        while self._held:
            self._streaming = None
            self.outputs.put_nowait(self._held.pop(0))

    def emit_result(self, value: Any) -> None:
        """A run's final value, which was not streamed as text."""
        value = jsonable(value)
        if value is not None:
            self.emit(value if isinstance(value, str | dict) else {"result": value})

    def report(self, sent: Fitted, **tokens: int | None) -> None:
        """What one request used, if the provider said. It blocks."""
        counts: dict[str, Any] = {name: count or 0 for name, count in tokens.items()}
        if any(counts.values()):
            usage = Usage(model=sent.request.model, **counts)
            self._loop.call_soon_threadsafe(self.emit, usage)
            self.guard.learn(sent, usage)

    def ask_approval(self, calls: Sequence[ToolCall]) -> None:
        """Have the task wait until the user has said whether these calls may run."""
        self.turn._approval = approvals.request(calls)

    async def load(self, framework: str, *, only_own: bool = False) -> Json:
        """What the framework last kept on this turn's path through the conversation, or in this very task."""
        return await database.run(framework_state.load, self.turn.task, framework, only_own=only_own)

    async def save(self, framework: str, state: Json) -> None:
        await database.run(framework_state.save, self.turn.task, framework, state, self.history.mark)


async def stream(
    turn: Turn,
    drive: Callable[[FrameworkRun], Awaitable[None]],
    write: Callable[[ChatMessage], list[Any]],
    *,
    model: str | None,
    window: int | None,
) -> AsyncGenerator[Output]:
    """Await `drive` in a task of its own, and yield what it emits. Closing the generator cancels the task."""
    past = await database.run(history.load, turn)
    run = FrameworkRun(turn, Guard(past.end, write, model=model, window=window), past)
    # Frameworks hold cancel scopes and context variables, which must not stay open across a yield.
    task = asyncio.ensure_future(drive(run))
    task.add_done_callback(run.end)
    try:
        while (output := await run.outputs.get()) is not _END:
            yield output
            run.outputs.task_done()
    finally:
        run.is_over = True
        # Again and again, because Python 3.11's `wait_for` loses a cancel that arrives together with a result.
        while task.cancel():
            await asyncio.wait([task], timeout=_CANCEL_SECONDS)
    if task.cancelled():
        raise TurnFailed("The agent's run was stopped.")
    if error := run.error:
        raise next((cause for cause in _causes(error) if isinstance(cause, TurnFailed)), error)


def refuse_approval(framework: str) -> TurnFailed:
    """The error for a tool that needs approval, in a framework whose run cannot be paused."""
    return TurnFailed(
        f"A tool is waiting for approval, which the {framework} integration cannot ask for. It has not run."
    )


def refuse_options(options: Mapping[str, Any], *names: str) -> None:
    """Raise `TypeError` if any of these options is set, since it would replace the stored history."""
    if given := [name for name in names if options.get(name) is not None]:
        raise TypeError(f"run() takes no {given[0]!r}: the conversation comes from the transcript alone.")


def _causes(error: BaseException | None) -> Iterable[BaseException]:
    """A framework may wrap what the guard raised."""
    while error:
        yield error
        error = error.exceptions[0] if isinstance(error, BaseExceptionGroup) else error.__cause__
