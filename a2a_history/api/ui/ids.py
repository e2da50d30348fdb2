"""The ids by which a front end knows messages and approvals. Each is the same in a stream and in the history."""

import itertools
import re

from a2a_history.conversations.reader import Entry
from a2a_history.conversations.reader.threads import Response

# Nine digits, since a tenth could overflow a column.
_REPLY = re.compile(r"reply\.(\d{1,9})\.(.+)", re.DOTALL | re.ASCII)
_REPEAT = re.compile(r"(.+)~(\d{1,9})", re.DOTALL | re.ASCII)
_APPROVAL = re.compile(r"approval\.(\d{1,9})\.(.*)", re.DOTALL | re.ASCII)


def of_question(entry: Entry, taken: set[str]) -> str:
    """The id that its sender gave it, and its `seq` too if a message before it has that id. It is added to `taken`."""
    name = f"{entry.message_id}~{entry.seq}" if entry.message_id in taken else str(entry.message_id)
    taken.add(name)
    return name


def repeat_in(name: str) -> tuple[str, int] | None:
    """The `messageId` and `seq` in the id of a question whose sender reused an id."""
    return (found[1], int(found[2])) if (found := _REPEAT.fullmatch(name)) else None


def of_reply(response: Response) -> str:
    return f"reply.{response.question_seq}.{response.task.task_id if response.task else ''}"


def task_in(reply_id: str) -> tuple[int, str] | None:
    """The `seq` of a reply's question, and the id of its task."""
    return (int(found[1]), found[2]) if (found := _REPLY.fullmatch(reply_id)) else None


def of_call(call_id: str, taken: set[str]) -> str:
    """A call's id, with a suffix if it is `taken`, or a library would update the earlier call. It is added there."""
    names = itertools.chain([call_id or "call"], (f"{call_id}~{number}" for number in itertools.count(2)))
    name = next(name for name in names if name not in taken)
    taken.add(name)
    return name


def of_approval(request: Entry, call_id: str) -> str:
    """It names the request, so that a late answer cannot approve another call that has the same id."""
    return f"approval.{request.seq}.{call_id}"


def request_in(approval_id: str) -> tuple[int, str] | None:
    """The `seq` of the message that asked for an approval, and the id of the call."""
    return (int(found[1]), found[2]) if (found := _APPROVAL.fullmatch(approval_id)) else None
