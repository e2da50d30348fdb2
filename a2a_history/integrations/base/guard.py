"""Fits a framework's requests to the model's window: before each call, and again after one that was too long."""

import contextvars
import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from a2a_history.background import database
from a2a_history.errors import ContextExhausted
from a2a_history.integrations.base.messages import ChatMessage, from_chat, named, to_chat
from a2a_history.models import Message
from a2a_history.window import Prompt, fit, prompt_for
from a2a_history.window.messages import calls_of, parts_of, text_of
from a2a_history.wire.steps import ToolCall, ToolResult, Usage
from a2a_history.wire.values import Json

T = TypeVar("T")


@dataclass(frozen=True)
class PendingRequest:
    """What a framework is about to send."""

    #: As "provider/name".
    model: str
    #: Any instructions come first, with the role "system".
    messages: Sequence[ChatMessage]
    tools: Sequence[Json] = ()


@dataclass(frozen=True)
class Fitted:
    """What is to be sent in its place."""

    request: PendingRequest
    prompt: Prompt
    #: The framework's own objects, starting with those of the request's instructions.
    messages: list[Any] = field(repr=False)
    #: To be added to the instructions.
    facts: str = field(repr=False)
    is_retry: bool = False


class Guard:
    """Fits each request of one run. Its methods block."""

    def __init__(
        self, end: Message, write: Callable[[ChatMessage], list[Any]], *, model: str | None, window: int | None
    ) -> None:
        self._end, self.write, self._model, self._window = end, write, model, window
        self._history: list[Hashable] | None = None
        self._open_calls: frozenset[str] = frozenset()
        # Those from before the framework ran, so that a summariser built on it is not taken for a part of the run.
        self._variables = contextvars.copy_context()

    def expect(self, history: Iterable[ChatMessage], open_calls: Iterable[str] = ()) -> None:
        """Note what of a request is in the transcript: this history, or all before the results of these calls."""
        self._history = [_key(to_chat(message)) for message in history]
        self._open_calls = frozenset(open_calls)

    def fit(self, request: PendingRequest) -> Fitted:
        """Raises `ContextExhausted` if nothing fits."""
        return self._fitted(request, self._outside_the_run(lambda: self._prompt(request)))

    def shrink(self, sent: Fitted, error: Exception) -> Fitted:
        """A smaller request, once, if the provider's error says that it was too long. Any other is raised again."""
        prompt = self._outside_the_run(lambda: sent.prompt.shrink(error))
        if sent.is_retry:
            raise ContextExhausted(
                "The model refused this prompt as too long, even after compaction. Send the message again, or start a "
                "new conversation."
            ) from error
        return replace(self._fitted(sent.request, prompt), is_retry=True)

    def learn(self, sent: Fitted, usage: Usage) -> None:
        self._outside_the_run(lambda: sent.prompt.report_usage(usage.input_tokens))

    def _outside_the_run(self, work: Callable[[], T]) -> T:
        try:
            return self._variables.copy().run(work)
        finally:
            database.release(persistent_too=True)

    def _prompt(self, request: PendingRequest) -> Prompt:
        instructions, rest = _split(request.messages)
        system, chat = _text(instructions), [to_chat(message) for message in rest]
        model, tools = self._model or request.model, list(request.tools)
        start = self._end_of_history(chat)
        if start is None:
            # The framework has rewritten the history, or this request is about something else.
            head = [{"role": "system", "content": system}] if system else []
            return fit(head + chat, model=model, window=self._window, tools=tools)
        end, added = self._end, chat[start:]
        return prompt_for(
            end.context, reply_to=end, extra=added, model=model, system=system, tools=tools, window=self._window
        )

    def _end_of_history(self, chat: Sequence[Json]) -> int | None:
        if self._open_calls:
            ids = [message.get("tool_call_id") for message in chat]
            # From the end, since a model may have used an id before.
            places = [len(ids) - 1 - ids[::-1].index(call) for call in self._open_calls if call in ids]
            return min(places, default=None)
        history = self._history
        return len(history) if history and [*map(_key, chat[: len(history)])] == history else None

    def _fitted(self, request: PendingRequest, prompt: Prompt) -> Fitted:
        instructions, rest = _split(request.messages)
        head = list(itertools.takewhile(lambda message: message["role"] == "system", prompt.messages))
        facts = "\n\n".join(map(text_of, head)).removeprefix(_text(instructions)).strip()
        own = [item for message in instructions for item in message.originals]
        for message in named(_matched(prompt.messages[len(head) :], rest)):
            own += message.originals or self.write(message)
        return Fitted(request, prompt, own, facts)


def _split(messages: Sequence[ChatMessage]) -> tuple[Sequence[ChatMessage], Sequence[ChatMessage]]:
    count = next((at for at, message in enumerate(messages) if message.role != "system"), len(messages))
    return messages[:count], messages[count:]


def _text(instructions: Iterable[ChatMessage]) -> str:
    return "\n\n".join(filter(None, (message.text for message in instructions)))


def _key(message: Json) -> Hashable:
    """What a message says. Not its calls' ids, which ADK strips and the guard then makes up."""
    names = tuple(call["function"]["name"] for call in calls_of(message))
    files = sum(part["type"] != "text" for part in parts_of(message))
    return message["role"], "".join(text_of(message).split()), names, files


def _matched(prompt: Sequence[Json], given: Sequence[ChatMessage]) -> list[ChatMessage]:
    """For each message of a prompt, the given one that says the same, or else a new one."""
    unused = defaultdict(list)
    for candidate in given:
        unused[_key(to_chat(candidate))].append(candidate)

    def take(message: Json, ids: list[str], *, any_ids: bool = False) -> ChatMessage:
        alike = unused[_key(message)]
        found = [other for other in alike if _ids(other) == ids or (any_ids and not any(_ids(other)))]
        if found:
            alike.remove(found[-1])
        return found[-1] if found else from_chat(message)

    # From the end, since it is the oldest messages that a prompt leaves out.
    backwards: list[ChatMessage] = []
    results: list[Json] = []
    for message in reversed(prompt):
        if message["role"] == "tool":
            results.append(message)
            continue
        ids = [call["id"] for call in calls_of(message)]
        head = take(message, ids, any_ids=True)
        theirs = dict(zip(ids, _ids(head), strict=True))
        for result in results:
            call_id = theirs[result["tool_call_id"]]
            backwards.append(take(result | {"tool_call_id": call_id}, [call_id]))
        backwards.append(head)
        results = []
    return backwards[::-1]


def _ids(message: ChatMessage) -> list[str]:
    return [step.id for step in message.steps if isinstance(step, ToolCall | ToolResult)]
