"""Reading another product's conversation: which of ours it becomes, and what could not come along."""

from collections.abc import Callable
from typing import Any

from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.storage import sql
from a2a_history.conversations.transfer import batches
from a2a_history.conversations.transfer.batches import Item
from a2a_history.conversations.transfer.chat_writer import ChatWriter
from a2a_history.conversations.transfer.jsonfiles import Value
from a2a_history.conversations.transfer.reports import ImportReport
from a2a_history.models import Context, Message
from a2a_history.wire import kinds
from a2a_history.wire.formats.chats import Chat, Files
from a2a_history.wire.kinds import Kind, kind_of
from a2a_history.wire.values import Json

_IDS_AT_ONCE = 500


class ChatReader:
    """Turns the records of one import that are conversations into items."""

    def __init__(self, report: ImportReport, files: Files) -> None:
        self._report, self._files = report, files
        self._had_history: bool | None = None
        #: The conversations that a chat without an id has taken in this import, and so no other may continue.
        self._taken: set[str] = set()

    def items(self, value: Value, caller: Caller, read: Callable[[Json, Files], Chat]) -> list[Item]:
        """The slices of the conversation that `read` finds in a record."""
        if self._had_history is None:
            self._had_history = Context.objects.filter(**caller.where).exists()
        chat = read(value.content, self._files)
        if not chat.nodes:
            self._report.empty_conversations += 1
            return []
        if chat.possible_ids and self._had_history:
            chat = self._continued(chat, caller, lambda found: read(value.content | {"id": found}, self._files))
            self._taken.add(chat.id)
        self._count_losses(chat)
        writer, count = ChatWriter(caller, chat), len(chat.nodes)
        size = value.size + sum(len(part.get("raw", "")) for node in chat.nodes for part in node.message["parts"])
        slices = min(count, max(1, round(count / batches.MAX_MESSAGES), size // batches.MAX_CHARACTERS))
        runs = (range(count * at // slices, count * (at + 1) // slices) for at in range(slices))
        return [Item(value.place, writer, run, len(run), size * len(run) // count) for run in runs]

    def _continued(self, chat: Chat, caller: Caller, read_as: Callable[[str], Chat]) -> Chat:
        """For a chat with no id: the conversation that a shorter copy of it became, unless that has since gone on."""
        stored: dict[str, Any] = {}
        for start in range(0, len(chat.possible_ids), _IDS_AT_ONCE):
            where = caller.where | {"context_id__in": chat.possible_ids[start : start + _IDS_AT_ONCE]}
            stored |= {row[0]: row[1] for row in sql.values(Context, ("context_id", "id"), where)}
        for context_id in () if chat.id in stored else filter(stored.__contains__, chat.possible_ids):
            longer = read_as(context_id)
            ids = [node.message["messageId"] for node in longer.nodes]
            theirs = Message.objects.filter(context=stored[context_id]).order_by("seq")
            is_untouched = context_id not in self._taken and theirs.values_list("message_id", flat=True).last() in ids
            if is_untouched or theirs.filter(message_id=ids[-1]).exists():
                return longer
        return chat

    def _count_losses(self, chat: Chat) -> None:
        self._report.bad_times += chat.bad_times
        for part in (part for node in chat.nodes for part in node.message["parts"] if kind_of(part) == Kind.DATA):
            data = part["data"] if isinstance(part["data"], dict) else {}
            if (kind := data.get("type") or data.get("content_type")) == kinds.MISSING_FILE:
                self._report.missing_files += 1
            else:
                self._report.unknown_parts[f"{kind!r:.40}" if isinstance(kind, str) else "without a type"] += 1
