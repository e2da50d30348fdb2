"""A thread as the `UIMessage`s that the hook builds from our chunks."""

from collections.abc import Iterable, Iterator

from a2a_history.api.ui import ids
from a2a_history.api.ui.ai_sdk.chunks import ON_THE_SERVER, decision, outcome, whole_part
from a2a_history.api.ui.items import (
    ApprovalAnswerItem,
    ApprovalRequestItem,
    CallItem,
    Content,
    DataItem,
    FileItem,
    Item,
    ItemReader,
    ResultItem,
    TextItem,
)
from a2a_history.conversations.reader import Entry
from a2a_history.conversations.reader.threads import Response
from a2a_history.wire.values import Json


def of_thread(thread: Iterable[Entry | Response], reader: ItemReader, taken: set[str]) -> Iterator[Json]:
    """`taken` has the ids of questions that come before the thread."""
    for entry in thread:
        if isinstance(entry, Entry):
            parts = list(map(_question_part, reader.question(entry)))
            yield {"id": ids.of_question(entry, taken), "role": "user", "parts": parts}
        else:
            metadata = {"metadata": {"error": error}} if (error := reader.error(entry)) else {}
            parts = _reply_parts(reader.items(entry, set()))
            if parts or not entry.is_running:
                yield {"id": ids.of_reply(entry), "role": "assistant", "parts": parts, **metadata}


def _question_part(item: Content) -> Json:
    match item:
        case TextItem():
            return {"type": "text", "text": item.text}
        case FileItem():
            named = {"filename": item.filename} if item.filename else {}
            return {"type": "file", "url": item.url, "mediaType": item.media_type} | named
        case DataItem():
            return whole_part(item)


def _reply_parts(items: list[Item]) -> list[Json]:
    parts: list[Json] = []
    calls: dict[str, Json] = {}
    for place, item in enumerate(items):
        match item:
            case TextItem():
                kind = {"type": "reasoning", "id": str(place)} if item.is_reasoning else {"type": "text"}
                parts.append(kind | {"text": item.text, "state": "done"})
            case FileItem() | DataItem():
                parts.append(whole_part(item))
            case CallItem():
                call = {"type": f"tool-{item.name}", "toolCallId": item.id, "state": "input-available"}
                calls[item.id] = call | {"input": item.arguments} | ON_THE_SERVER
                parts.append(calls[item.id])
            case ApprovalRequestItem():
                calls[item.call_id].update(state="approval-requested", approval={"id": item.id})
            case ApprovalAnswerItem():
                approval = {"id": item.request.id} | decision(item)
                calls[item.request.call_id].update(state="approval-responded", approval=approval)
            case ResultItem():
                state, fields = outcome(item)
                calls[item.call_id].update(fields, state=state)
    return parts
