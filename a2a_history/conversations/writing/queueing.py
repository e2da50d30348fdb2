"""Taking up a turn that has waited for a Celery worker."""

from a2a_history.conversations.storage import files
from a2a_history.conversations.storage.transactions import write
from a2a_history.conversations.writing import leases, turns
from a2a_history.conversations.writing.writer import Writer
from a2a_history.models import Task, Turn
from a2a_history.wire.states import State
from a2a_history.wire.values import Json


def claim(task_pk: int, number: int) -> tuple[turns.Admission, Json] | None:
    """Give a waiting turn with what its request handed over. It succeeds only once."""
    task = Task.objects.filter(pk=task_pk).first()

    def work() -> tuple[turns.Admission, Json] | None:
        row = task and turns.locked(task)
        turn = row and row.turns.filter(number=number, handover__isnull=False).first()
        if not (row and turn):
            return None
        if turn.created_at < leases.queued_since():
            leases.abandon(row, leases.not_taken())
            return None
        writer = Writer(row.context, row, live=True)
        writer.changes.turns.set(number, handover=None)
        if row.turn > 1:
            writer.apply(turns.status_event(row, State.WORKING))
        writer.save()
        admission = _readmit(row, turn)
        return (admission, turn.handover) if admission else None

    return write(work)


def _readmit(task: Task, turn: Turn) -> turns.Admission | None:
    """The admission again, from the rows as they now are, so that whatever was redacted meanwhile stays out of it."""
    handover = turn.handover
    question = task.context.messages.filter(seq=turn.question_seq or 0).values_list("payload", flat=True).first()
    if question is None:
        leases.abandon(task, "The message was removed before the agent could answer it.")
        return None
    message, opening, before = files.inline(question, task.context_id) | handover["ids"], turns.document(task), None
    if status := handover["status_before"]:
        history = opening.get("history", [])[:-1]
        said = [item for item in history if item["messageId"] == handover["status_message_id"]]
        before = opening | {"history": history, "status": status | ({"message": said[-1]} if said else {})}
    return turns.Admission(task, turn.question_seq, before, opening, message, task.version, turn.holder)
