"""A thread as the messages that an AG-UI client builds from our events."""

from collections.abc import Iterable, Iterator

from a2a_history.api.ui import ids
from a2a_history.api.ui.ag_ui.requests import MEDIA
from a2a_history.api.ui.items import (
    ApprovalRequestItem,
    CallItem,
    Content,
    DataItem,
    FileItem,
    Item,
    ItemReader,
    ResultItem,
    TextItem,
    unanswered,
)
from a2a_history.conversations.reader import Entry
from a2a_history.conversations.reader.threads import Response
from a2a_history.wire.values import Json, dumps

_ANSWER_SCHEMA = {
    "type": "object",
    "properties": {"approved": {"type": "boolean"}, "reason": {"type": "string"}},
    "required": ["approved"],
}


def history(thread: Iterable[Entry | Response], reader: ItemReader, question_ids: set[str]) -> Json:
    """The `messages`, and the `interrupts` if the last reply waits for approvals, or its `error` if it failed.

    `question_ids` has those of questions that come before the thread.
    """
    messages: list[Json] = []
    call_ids: set[str] = set()
    ending: Json = {}
    for entry in thread:
        if isinstance(entry, Entry):
            content, ending = _question_content(reader.question(entry)), {}
            messages.append({"id": ids.of_question(entry, question_ids), "role": "user", "content": content})
        else:
            items = reader.items(entry, call_ids)
            messages += _reply_messages(ids.of_reply(entry), items)
            ending = {"interrupts": list(map(interrupt, unanswered(items, entry))), "error": reader.error(entry)}
    return {"messages": messages} | {key: value for key, value in ending.items() if value}


def interrupt(request: ApprovalRequestItem) -> Json:
    return {"id": request.id, "reason": "tool_call", "toolCallId": request.call_id, "responseSchema": _ANSWER_SCHEMA}


def activity(item: FileItem | DataItem) -> Json:
    """An assistant's message holds only text, so anything else is an activity."""
    if isinstance(item, DataItem):
        return {"activityType": "data", "content": {"data": item.data}}
    content = {"url": item.url, "mimeType": item.media_type, "filename": item.filename}
    return {"activityType": "file", "content": content}


def holder_of(items: list[Item], place: int) -> int:
    """The place of the message that has a call: the calls of one model response join the text before them."""
    while place and isinstance(items[place - 1], CallItem):
        place -= 1
    before = items[place - 1] if place else None
    return place - 1 if isinstance(before, TextItem) and not before.is_reasoning else place


def _question_content(items: list[Content]) -> str | list[Json]:
    match items:
        case [TextItem(text)]:
            return text
    return list(map(_question_part, items))


def _question_part(item: Content) -> Json:
    if not isinstance(item, FileItem):
        return {"type": "text", "text": item.text if isinstance(item, TextItem) else dumps(item.data)}
    family = item.media_type.partition("/")[0]
    source = {"type": "url", "value": item.url, "mimeType": item.media_type}
    named = {"metadata": {"filename": item.filename}} if item.filename else {}
    return {"type": family if family in MEDIA else "document", "source": source} | named


def _reply_messages(reply_id: str, items: list[Item]) -> Iterator[Json]:
    # Each message, with those that the client keeps right behind it: the results of its calls, and activities.
    groups: dict[int, list[Json]] = {}
    holders: dict[str, int] = {}
    for place, item in enumerate(items):
        message: Json = {"id": f"{reply_id}.{place}"}
        match item:
            case TextItem():
                role = "reasoning" if item.is_reasoning else "assistant"
                groups[place] = [message | {"role": role, "content": item.text}]
            case FileItem() | DataItem():
                groups.setdefault(next(reversed(groups), place), []).append(
                    message | {"role": "activity"} | activity(item)
                )
            case CallItem():
                holders[item.id] = holder_of(items, place)
                holder = groups.setdefault(holders[item.id], [message | {"role": "assistant"}])[0]
                function = {"name": item.name, "arguments": dumps(item.arguments)}
                holder.setdefault("toolCalls", []).append({"id": item.id, "type": "function", "function": function})
            case ResultItem():
                result = {"role": "tool", "toolCallId": item.call_id} | result_fields(item)
                groups[holders[item.call_id]].append(message | result)
    for group in groups.values():
        yield from group


def result_fields(result: ResultItem) -> Json:
    """The event for a result has no field for an error, so that is in its metadata."""
    return {"content": result.text} | ({"metadata": {"isError": True}} if result.is_error else {})
