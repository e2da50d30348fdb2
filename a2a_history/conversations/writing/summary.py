"""Working out again what a list shows of a conversation, after its selected path has changed other than by growing."""

from a2a_history.conversations.queries import paths, reading
from a2a_history.conversations.writing import labels
from a2a_history.models import Context

#: Those of a conversation that describe its selected path.
FIELDS = ("title", "preview", "message_count", "last_task_id", "last_state")


def refresh(context: Context, *, keeps_last_task: bool = False) -> None:
    """Set the title, preview, count and last task of a locked conversation. The caller saves it."""
    context.message_count = reading.transcript(context).count()
    shown = reading.transcript(context).filter(is_progress=False)
    if context.title_state != Context.TitleState.WRITTEN:
        titles = (labels.title_of(row.payload) for row in reading.walk(shown.filter(is_partial=False), size=10))
        context.title = next(filter(None, titles), "")
    previews = (labels.preview_of(row.payload) for row in reading.walk(shown, key="-seq", size=10))
    context.preview = next(filter(None, previews), "")
    tasks = context.tasks.filter(paths.SELECTED).values_list("task_id", "state")
    kept = tasks.filter(task_id=context.last_task_id).first() if keeps_last_task else None
    context.last_task_id, context.last_state = kept or tasks.order_by("pk").last() or ("", "")
