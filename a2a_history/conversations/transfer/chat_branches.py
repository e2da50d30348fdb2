"""The branches of a conversation that is imported whole, worked out at once rather than by a fork for each version."""

from collections import defaultdict

from a2a_history.conversations.queries.paths import ROOT
from a2a_history.conversations.storage import revisions
from a2a_history.conversations.storage.revisions import Effect
from a2a_history.conversations.transfer.batches import ImportBatch
from a2a_history.conversations.writing import summary
from a2a_history.models import Branch, Message
from a2a_history.wire.formats.chats import Chat


def has_versions(chat: Chat) -> bool:
    """Whether any two messages follow the same one."""
    return len({node.parent for node in chat.nodes}) < len(chat.nodes)


def save_as_tree(batch: ImportBatch, chat: Chat, rows: list[Message]) -> None:
    """Put the unsaved rows of a new conversation, one for each of the chat's nodes, on their branches and save them."""
    context, path, children = batch.context, set[int](), defaultdict[int | None, list[int]](list)
    for index, node in enumerate(chat.nodes):
        children[node.parent].append(index)
    on_path: int | None = chat.selected
    while on_path is not None:
        path.add(on_path)
        on_path = chat.nodes[on_path].parent

    branches: list[Branch] = []
    for index, (node, row) in enumerate(zip(chat.nodes, rows, strict=True)):
        row.branch, row.is_selected = ROOT if node.parent is None else rows[node.parent].branch, index in path
        if len(versions := children[node.parent]) > 1:
            is_chosen = index in path if node.parent is None or node.parent in path else index == versions[-1]
            place = {"parent": row.branch, "fork_seq": rows[versions[0]].seq, "start_seq": row.seq}
            row.branch = len(branches) + 1
            branches.append(Branch(context=context, number=row.branch, is_chosen=is_chosen, **place))
        assert row.task
        row.task.branch, row.task.is_selected = row.branch, row.is_selected  # It is where its last row is.
    context.branch = rows[chat.selected].branch
    batch.flush()
    Branch.objects.bulk_create(branches)
    summary.refresh(context)
    revisions.note(context, Effect.REWRITES)
    context.save()
