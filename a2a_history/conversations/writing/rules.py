"""The rules that hold for messages and artifacts alike."""

from a2a_history.conversations.censor import phrases
from a2a_history.conversations.censor.call_names import CallNames
from a2a_history.conversations.writing.changes import Changes
from a2a_history.errors import ConversationLocked
from a2a_history.models import Context, Task
from a2a_history.wire import identity, parts, structure
from a2a_history.wire.values import Json

REPLIES_KEPT = 16


def is_echo(task: Task, content: Json, kind: str, *, is_final: bool = False) -> bool:
    """Note a reply on its task, and say whether it repeats one of this turn.

    It does if the same was said as the other kind (message or artifact), or if it is the closing message and the same
    was said just before.
    """
    reply, earlier = identity.of_reply(content), task.replies
    task.replies = [*earlier, [kind, reply]][-REPLIES_KEPT:]
    return any(said == reply and way != kind for way, said in earlier) or (is_final and earlier[-1:] == [[kind, reply]])


def censored(changes: Changes, content: Json) -> Json:
    """Mask what was redacted while the task ran. The agent may repeat it, even in its encrypted reasoning."""
    if not (marks := changes.task and changes.task.redactions):
        return content
    calls = structure.Calls(CallNames(changes.context, changes.new_rows), may_run=True)
    return phrases.censor(parts.without_opaque(content), marks, changes.files, calls)


def refuse_if_locked(context: Context) -> None:
    if context.is_locked:
        raise ConversationLocked("This conversation is locked, and takes no new messages.")
