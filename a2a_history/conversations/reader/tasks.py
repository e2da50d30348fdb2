"""A caller's tasks as A2A 1.0 JSON, as their owner may see them."""

import copy
import json
from collections.abc import Callable

from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.queries import documents, listing
from a2a_history.conversations.queries.documents import get_task as find
from a2a_history.conversations.queries.listing import MAX_PAGE_SIZE
from a2a_history.conversations.reader.audiences import Audience, Reader
from a2a_history.conversations.storage import files
from a2a_history.models import Task
from a2a_history.wire import parse, structure
from a2a_history.wire.damage import MASK
from a2a_history.wire.json_pieces import Encoded
from a2a_history.wire.values import Json, dumps

__all__ = [
    "MAX_PAGE_SIZE",
    "as_stored",
    "as_text",
    "document",
    "find",
    "page",
    "reader_of",
    "with_file_urls",
    "with_files",
]


def reader_of(task: Task) -> Reader:
    return Reader(task.context, Audience.OWNER)


def document(task: Task, *, history_length: int | None) -> Json:
    """The task with its files."""
    shown = reader_of(task).hiding.task(documents.of_task(task, history_length=history_length))
    return files.inline(shown, task.context_id)


def as_text(task: Task) -> Json:
    """The whole task with its files. Its history is `Encoded`: plain messages stay as stored."""
    hiding = reader_of(task).hiding

    def shown(text: str) -> str | None:
        if '"blob":' not in text and MASK not in text and not hiding.may_change(text):
            return text
        message = hiding.content(structure.mended(json.loads(text)))
        return dumps(files.inline(message, task.context_id)) if message else None

    whole, said = documents.with_stored_history(task)
    whole = files.inline(hiding.task(whole), task.context_id)
    ending = "," + dumps({"contextId": whole["contextId"], "taskId": whole["id"]}).removeprefix("{")
    history = [f",{text[:-1]}{ending}" for seq in sorted(said) if (text := shown(said.pop(seq)))]
    return whole | ({"history": Encoded(["[", history[0][1:], *history[1:], "]"])} if history else {})


def page(caller: Caller, request: parse.Fields) -> Json:
    """Answer A2A's `ListTasksRequest`, with files still as blobs."""
    found = listing.tasks(caller, request)
    return found | {"tasks": list(map(Audience.OWNER.hiding(caller.agent).task, found["tasks"]))}


def with_files(shown: Json, context_pk: int) -> Json:
    """A task, event, message or artifact with its files' bytes. The one that is given stays as it is."""
    return files.inline(copy.deepcopy(shown), context_pk) if files.has_blobs(shown) else shown


def as_stored(message: Json) -> Json:
    """A sent message with a `blob` for each file, to compare it with an entry."""
    return files.detach(message, {})


def with_file_urls(shown: Json, url_of: Callable[[str], str]) -> Json:
    """A task, event, message or artifact with the URL of its hash for each file."""
    return files.link(copy.deepcopy(shown), url_of) if files.has_blobs(shown) else shown
