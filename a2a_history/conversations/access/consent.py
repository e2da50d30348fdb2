"""Who may answer a request to approve a tool call: the person whose turn asked, and only once they have seen it.

Any other message stays out of the waiting task, which goes on waiting. Words start a task of their own. A message that
names the task, or that holds answers to calls, could mean nothing there and is refused.
"""

from typing import Any

from a2a_history.conversations.access.callers import Caller, is_private
from a2a_history.conversations.queries import reading
from a2a_history.errors import HistoryError, InvalidInput, TaskFinished
from a2a_history.models import Context, Message, Task, Turn
from a2a_history.wire import approvals, states
from a2a_history.wire.values import Json

NOT_WAITING = "The agent is not waiting for this approval. Reload to see what has happened since."
_NOT_THE_ASKER = "Only the person who asked can answer this request for approval."


def task_for(
    caller: Caller, context: Context, message: Json, named: Task | None, *, seen: str | None, continues_waiting: bool
) -> Task | None:
    """The stored task that a message goes to, or `None` if it starts a new one. The conversation must be locked.

    Args:
        caller: Who sends it.
        context: Its conversation.
        message: The message.
        named: The task that it names, if any.
        seen: The `messageId` of the request that its sender was shown: `""` for none, and `None` if that is unknown.
        continues_waiting: Whether it goes to a task that waits, without naming it.

    Raises:
        InvalidInput: It is meant as the answer to someone else's request.
        TaskFinished: It is meant as the answer to a request that is not the open one.
    """
    task = named or _task_that_asked(context, seen)
    if task is None and continues_waiting:
        task = _waiting_task(caller, context, is_blind=seen is None)
    answered = approvals.calls_answered_in(message)
    if request := open_request(task):
        refusal = _refusal(caller, request, seen, answered)
    else:
        refusal = TaskFinished(NOT_WAITING) if seen and answered else None
    if refusal and (named or answered):
        raise refusal
    return None if refusal else task


def open_request(task: Task | None) -> Message | None:
    """The message with which a task waits for approval, if it does."""
    if task is None or task.state in states.TERMINAL:
        return None
    last = task.messages.defer("search_text").order_by("seq").last()
    return last if last and approvals.requests_in(last.payload) else None


def _refusal(caller: Caller, request: Message, seen: str | None, answered: set[str]) -> HistoryError | None:
    people = {_person(key, caller.scope) for key in (caller.key, caller.user_id)}
    if _person(_asker_of(request), caller.scope) not in people:
        return InvalidInput(_NOT_THE_ASKER)
    calls = {call.id for call in approvals.requests_in(request.payload)}
    return None if seen in (None, request.message_id) and answered <= calls else TaskFinished(NOT_WAITING)


def _task_that_asked(context: Context, seen: str | None) -> Task | None:
    """The task whose open request has this id, even if others have written since."""
    row = context.messages.filter(message_id=seen).order_by("seq").last() if seen and context.pk else None
    return row.task if row and open_request(row.task) == row else None


def _waiting_task(caller: Caller, context: Context, *, is_blind: bool) -> Task | None:
    """The conversation's last task if it waits. A teammate's message does not take away the caller's own request."""
    if is_blind and context.pk and caller.user_id is not None and not is_private(context):
        own = reading.transcript(context).filter(author=caller.user_id).select_related("task").last()
        if own and open_request(own.task):
            return own.task
    is_waiting = context.last_state in states.WAITING
    return context.tasks.filter(task_id=context.last_task_id).first() if is_waiting else None


def _asker_of(request: Message) -> str | None:
    turn = Turn.objects.filter(context=request.context_id, number=request.turn or 0)
    return turn.values_list("asker", flat=True).first()


def _person(key: Any, scope: str) -> str:
    """An anonymous caller is known only by the scope, which may be a user's own."""
    return f"user:{key}" if key else scope
