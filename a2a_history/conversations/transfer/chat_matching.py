"""Which messages of another product's conversation are stored already, from an earlier export of it."""

import copy
from collections import defaultdict

from a2a_history.conversations.storage import files, revisions
from a2a_history.conversations.storage.revisions import Effect
from a2a_history.conversations.transfer.batches import ImportBatch
from a2a_history.models import Context, Message
from a2a_history.wire import identity
from a2a_history.wire.formats import content
from a2a_history.wire.formats.chats import Chat
from a2a_history.wire.parts import text_of
from a2a_history.wire.values import Json


class Matcher:
    """Finds the rows for a chat's nodes.

    Some products edit a message in place. Here that makes a version, in which the messages after it are stored
    again. So a row matches if it has the node's id and text, and comes after the row of the node's parent.
    """

    def __init__(self, chat: Chat, context: Context) -> None:
        self._chat = chat
        self._rows: dict[str, list[Message]] = {}
        self._skipped: set[int] = set()
        stored = set(context.messages.values_list("message_id", flat=True)) if context.pk else set()
        before_stored: set[int | None] = set()
        for index, node in reversed([*enumerate(chat.nodes)] if stored else []):
            is_stored = node.message["messageId"] in stored
            if is_stored or index in before_stored:
                before_stored.add(node.parent)
                self._skipped |= set() if is_stored else {index}

    def load(self, context: Context, indexes: range) -> None:
        """Fetch the rows that these nodes may have."""
        self._rows = defaultdict(list)
        if context.pk:
            ids = [self._chat.nodes[index].message["messageId"] for index in indexes]
            for row in context.messages.filter(message_id__in=ids).defer("payload", "search_text").order_by("seq"):
                self._rows[row.message_id].append(row)

    def find(self, batch: ImportBatch, index: int, parent: Message | None) -> Message | None:
        """The row of a node. It gains the files that the earlier export only named."""
        message = self._chat.nodes[index].message
        for row in self._rows.get(message["messageId"], ()):
            if not self._chat.has_own_ids:
                return row
            if (parent is None or row.seq > parent.seq) and _is_same(row, message):
                _complete_files(batch, row, message)
                return row
        return None

    def is_skipped(self, index: int) -> bool:
        """Whether a node has no row while a later one has. It was erased, or the earlier export left it out."""
        return index in self._skipped

    def redacted_copy(self, index: int) -> Json | None:
        """What to store in place of a node whose message has been redacted in another version."""
        message = self._chat.nodes[index].message
        redacted = next((row for row in self._rows.get(message["messageId"], ()) if row.is_redacted), None)
        return files.inline(copy.deepcopy(redacted.payload), redacted.context_id) if redacted else None


def _is_same(row: Message, message: Json) -> bool:
    if row.is_redacted or row.digest == identity.of_message(files.detach(message, {})):
        return True
    return text_of(row.payload) == text_of(message)


def _complete_files(batch: ImportBatch, row: Message, message: Json) -> None:
    if row.is_redacted or batch.context.is_locked or not any("raw" in part for part in message["parts"]):
        return
    if sum(map(content.is_missing_file, row.parts)) > sum(map(content.is_missing_file, message["parts"])):
        task = batch.reload_task(row)
        changes = batch.writer(task.task_id if task else None).changes
        changes.rewrite(row, files.detach(message, changes.files))
        revisions.note(batch.context, Effect.REWRITES)
        batch.flush()
