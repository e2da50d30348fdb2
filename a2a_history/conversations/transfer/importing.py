"""Telling what each record of a file is, and where it goes."""

import contextlib
import io
from collections.abc import Callable, Iterator
from typing import Any

from a2a_history.conversations.callers import Caller, checked_scope
from a2a_history.conversations.transfer import batches, jsonfiles, merging, records
from a2a_history.conversations.transfer.batches import Item, Tally
from a2a_history.conversations.transfer.merging import Merge, Spool
from a2a_history.conversations.transfer.restoring import Restore
from a2a_history.errors import InvalidInput
from a2a_history.wire import openai, parse
from a2a_history.wire.values import Json


def import_file(
    source: "io.BufferedReader[Any]", tally: Tally, *, user: Any, agent: str | None = None, scope: str | None = None
) -> None:
    """Store the good records of a file, and tell `tally` of the bad ones. Running it again adds nothing.

    `agent` is for records that name none, which are all but those of our own export.
    """
    checked_scope(scope, user)
    caller = None if agent is None else Caller.of(agent=agent, user=user, scope=scope)
    with contextlib.closing(Spool()) as spool:
        reader = _Reader(tally, spool, caller, user, scope)
        batches.store(reader.items(jsonfiles.values(source)), tally)
        batches.store(spool.items(lambda owner: reader.caller(), tally), tally)


class _Reader:
    def __init__(self, tally: Tally, spool: Spool, caller: Caller | None, user: Any, scope: str | None) -> None:
        self._tally, self._spool, self._caller, self._user, self._scope = tally, spool, caller, user, scope
        #: Where the header is of an export that has not ended yet, and whether it is this user's own.
        self._export: str | None = None
        self._is_own = False
        self._restore: Restore | None = None

    def items(self, values: Iterator[jsonfiles.Value]) -> Iterator[Item]:
        for place, content, size in values:
            yield from self._tried(self._read, place, content, size)
        self._close_export()

    def caller(self) -> Caller:
        if self._caller is None:
            raise _Unreadable("These records do not say which agent they belong to. Name it with --agent.")
        return self._caller

    def _tried(self, read: Callable[[str, Any, int], list[Item]], place: str, value: Any, size: int) -> list[Item]:
        try:
            return read(place, value, size)
        except _Unreadable:
            raise
        except InvalidInput as error:
            self._tally.reject(place, error)
            return []

    def _each(self, read: Callable[[str, Any, int], list[Item]], place: str, values: Any, size: int) -> list[Item]:
        if not isinstance(values, list):
            raise InvalidInput(f"{place.rpartition(' ')[2]} must be a list.")
        share = size // (len(values) or 1)
        return [item for at, value in enumerate(values) for item in self._tried(read, f"{place}[{at}]", value, share)]

    def _read(self, place: str, value: Any, size: int) -> list[Item]:
        match value:
            case InvalidInput():
                raise value
            case {"format": records.FORMAT}:
                return self._header(place, value, size)
            case {"type": "context"}:
                return self._context(place, value, size)
            case {"type": "task" | "message" as kind, "agent": agent, "contextId": context_id}:
                record = self._restore and self._restore.record
                if not record or (record.agent, record.context_id) != (agent, context_id):
                    raise InvalidInput("The record of its conversation is missing or was not imported.")
                return (self._task if kind == "task" else self._message)(place, value, size)
            case {"type": "end"}:
                self._export = self._restore = None
                return []
            case {"messages": _}:
                return self._chat(place, value, size)
            case {"jsonrpc": _, "result": list() as result}:
                return self._each(self._read, f"{place}, result", result, size)
            case {"jsonrpc": _, "result": result}:
                return self._read(place, result, size)
            case {"jsonrpc": _}:
                raise InvalidInput("This is a JSON-RPC request or error, not a response with a result.")
            case {"tasks": tasks}:
                return self._each(self._read, f"{place}, tasks", tasks, size)
            case {"role": _, "content": _} if "parts" not in value:
                raise InvalidInput('This is one chat message. A conversation is {"messages": [...]}.')
            case dict():
                self.caller()
                self._spool.add(place, parse.event(value))
                return []
        raise InvalidInput("A record must be a JSON object.")

    def _chat(self, place: str, value: Json, size: int) -> list[Item]:
        chat = openai.chat(value)
        destination = Merge(self.caller(), chat.context_id, chat.name)
        return [merging.item(place, destination, {"task": task}, size // len(chat.tasks)) for task in chat.tasks]

    def _header(self, place: str, value: Json, size: int) -> list[Item]:
        self._close_export()
        if value.get("version") != records.VERSION:
            raise _Unreadable(
                f"The export at {place} has version {value.get('version')!r:.20}, and this release reads version "
                f"{records.VERSION}. Upgrade django-a2a-history."
            )
        self._is_own = self._user is not None and value.get("user") == str(self._user.get_username())
        if value.get("type") == "header":
            self._export = place
            return []
        return [
            *self._context(place, value.get("context"), 0),
            *self._each(self._task, f"{place}, tasks", value.get("tasks"), 0),
            *self._each(self._message, f"{place}, messages", value.get("messages"), size),
        ]

    def _close_export(self) -> None:
        if self._export:
            self._tally.reject(self._export, "This export has no end record. Was it cut short?")
        self._export = None

    def _context(self, place: str, value: Any, size: int) -> list[Item]:
        self._restore = None
        record = records.read_context(value)
        # Given to someone else, a conversation must not stay in a scope where its first owner would see it.
        scope = self._scope or (record.scope if self._is_own else None)
        self._restore = Restore(Caller.of(agent=record.agent, user=self._user, scope=scope), record)
        return [Item(place, self._restore, record, 0, size)]

    def _task(self, place: str, value: Any, size: int) -> list[Item]:
        assert self._restore
        return [Item(place, self._restore, records.read_task(value), 0, size)]

    def _message(self, place: str, value: Any, size: int) -> list[Item]:
        assert self._restore
        record = records.read_message(value)
        return [Item(place, self._restore, record, int(not record.is_echo), size)]


class _Unreadable(InvalidInput):
    """Ends the import, since every record after this one would fail too."""
