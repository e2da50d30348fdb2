"""What a connection gives back."""

from dataclasses import dataclass

from a2a_history.wire import parts, states
from a2a_history.wire.states import State
from a2a_history.wire.values import Json


@dataclass(frozen=True)
class Reply:
    """An agent's whole answer. One that was a message alone, with no task, counts as "completed"."""

    text: str
    parts: list[Json]
    state: str
    context_id: str | None
    task_id: str | None

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Update:
    """One event of a stream, as A2A 1.0 JSON, with whatever text it adds."""

    text: str
    state: str
    event: Json


class Answer:
    """Gathers a turn's events, so that what the agent said in two ways is given once."""

    def __init__(self) -> None:
        self._state = State.COMPLETED
        self._chunks: dict[str, list[Json]] = {}
        self._messages: list[Json] = []
        self._closing: list[Json] = []

    def add(self, event: Json) -> Update:
        [(kind, body)] = event.items()
        if kind == "artifactUpdate":
            text = self._add_chunk(body["artifact"], append=body.get("append", False))
        elif kind == "message":
            text = self._add_message(body)
        else:
            self._state = states.read(body["status"]["state"])
            message = body["status"].get("message")
            text = self._add_message(message) if message else ""
        return Update(text, self._state.value, event)

    def reply(self, context_id: str | None, task_id: str | None) -> Reply:
        artifacts = self._artifacts()
        texts = {parts.text_of(artifact) for artifact in artifacts}
        closing = [
            message | {"parts": [part for part in message["parts"] if part.get("text") not in texts]}
            for message in self._closing
        ]
        # Messages on the way are notes on progress, unless the agent said nothing else.
        said = [*artifacts, *closing] or self._messages
        text = "\n".join(filter(None, map(parts.text_of, said)))
        return Reply(text, [part for item in said for part in item["parts"]], self._state.value, context_id, task_id)

    def _artifacts(self) -> list[Json]:
        return [parts.extended(chunks[0], chunks[1:]) for chunks in self._chunks.values()]

    def _add_chunk(self, artifact: Json, *, append: bool) -> str:
        chunks, text = self._chunks.setdefault(artifact["artifactId"], []), parts.text_of(artifact)
        if not append:
            text = text.removeprefix("".join(map(parts.text_of, chunks)))
            chunks.clear()
        chunks.append(artifact)
        return text

    def _add_message(self, message: Json) -> str:
        text, earlier = parts.text_of(message), self._messages[-1:]
        self._messages.append(message)
        if self._state not in states.STOPPED:
            return text
        self._closing = [message]
        return "" if text in map(parts.text_of, [*self._artifacts(), *earlier]) else text
