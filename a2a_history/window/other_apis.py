"""Turning Anthropic's messages, Responses items and LangChain's messages into OpenAI chat messages, for `fit`.

`wire.formats` does the reading. This turns its stored form into the chat form, and keeps what each provider wants back.
"""

import re
from typing import Any

from a2a_history.errors import InvalidInput
from a2a_history.window.messages import as_text, calls_of, parts_of, text_part
from a2a_history.wire import kinds, steps
from a2a_history.wire.formats import anthropic, content, langchain, messages, openai_responses
from a2a_history.wire.kinds import Kind
from a2a_history.wire.objects import present
from a2a_history.wire.values import Json

_RESPONSES_PARTS = ("input_text", "output_text", "input_image", "input_file")
#: What only the provider that made it can read back: the work of its own tools, and references to what it holds.
_PROVIDERS_OWN = re.compile(r".+_tool_(use|result)|(?!function_call|custom_tool_call).+_call(_output)?|compaction")


def matches(message: Json) -> bool:
    """Whether it is in another form than that of Chat Completions today."""
    if "role" not in message:
        return langchain.matches(message) or openai_responses.matches(message)
    is_responses = message.get("type") == "message" or any(b.get("type") in _RESPONSES_PARTS for b in _blocks(message))
    is_deprecated = message["role"] == "function" or bool(message.get("function_call"))
    return is_responses or is_deprecated or anthropic.matches(message)


def append(found: list[Json], item: Json, path: str) -> None:
    """Add an item to the chat messages so far. The items of one response make one message."""
    for block in [item, *_blocks(item)]:
        if _PROVIDERS_OWN.fullmatch(str(block.get("type"))):
            raise _refusal(path, block["type"])
    read = [chat for stored in messages.as_written(item, path) for chat in _chat_messages(stored, path)]
    if not read:
        return
    last = read[-1]
    if mark := next((b["cache_control"] for b in reversed(_blocks(item)) if b.get("cache_control")), None):
        last["cache_control"] = mark
    if item.get("type") == "custom_tool_call":
        custom = {"name": item["name"], "input": item.get("input") or ""}
        last["tool_calls"] = [{"id": last["tool_calls"][0]["id"], "type": "custom", "custom": custom}]
    if item.get("type") in ("function_call", "custom_tool_call"):
        last["tool_calls"][0] |= present(item_id=item.get("id"))
    elif item.get("type") == "message" and last["role"] == "assistant":
        last |= present(item_id=item.get("id"), phase=item.get("phase"))
    elif item.get("type") == "reasoning":
        last["reasoning_items"] = [item]
    if found and _continues(found[-1], item, last):
        last = found.pop()
        lists = {key: last.get(key, []) + read[0].get(key, []) for key in ("reasoning_items", "tool_calls")}
        read = [last | present(**read[0] | lists)]
    found += read


def thinking_block(step: steps.PartStep) -> Json | None:
    """Anthropic's block for reasoning that it has signed."""
    match step:
        case steps.Reasoning(text=text, opaque={"anthropic": {"signature": signature}}):
            return {"type": "thinking", "thinking": text, "signature": signature}
        case steps.Reasoning(opaque={"anthropic": {"redacted_thinking": data}}):
            return {"type": "redacted_thinking", "data": data}
    return None


def _continues(previous: Json, item: Json, read: Json) -> bool:
    if previous["role"] != "assistant" or read["role"] != "assistant":
        return False
    is_only_reasoning = "reasoning_items" in previous and not parts_of(previous) and not calls_of(previous)
    return is_only_reasoning or item.get("type") in ("function_call", "custom_tool_call")


def _chat_messages(stored: Json, path: str) -> list[Json]:
    role = "user" if stored["role"] == content.USER else "assistant"
    results: list[Json] = []
    said: list[Json] = []
    calls: list[Json] = []
    thinking: list[Json] = []
    for part in stored["parts"]:
        kind = kinds.kind_of(part, stored)
        if kind == Kind.INSTRUCTIONS:
            role = part["data"]["role"]
            said.append(_part(part["data"], path))
        elif kinds.ATTACHED in part.get("metadata", {}):
            results[-1]["content"] = [*parts_of(results[-1]), _part(part, path)]
        elif kind in kinds.ANSWER:
            said.append(_part(part, path))
        else:
            match steps.from_part(part, stored):
                case steps.ToolResult() as step:
                    text = step.result if isinstance(step.result, str) else as_text(step.result)
                    result = {"role": "tool", "tool_call_id": step.id, "content": text}
                    results.append(result | present(name=step.name, is_error=step.is_error))
                case steps.ToolCall() as step:
                    function = {"name": step.name, "arguments": as_text(step.arguments)}
                    calls.append({"id": step.id, "type": "function", "function": function})
                case steps.Reasoning() as step if block := thinking_block(step):
                    thinking.append(block)
    if results and not (said or calls):
        return results
    is_plain = len(said) == 1 and said[0]["type"] == "text"
    message = {"role": role, "content": said[0]["text"] if is_plain else said or None}
    return [*results, message | present(tool_calls=calls, thinking_blocks=thinking)]


def _part(part: Json, path: str) -> Json:
    if "text" in part:
        return text_part(part["text"])
    if "data" in part:
        kind = part["data"].get("type") if isinstance(part["data"], dict) else None
        raise _refusal(path, "file_id" if kind == kinds.MISSING_FILE else kind or "data")
    media_type = part.get("mediaType") or "application/pdf"
    if not isinstance(media_type, str) or not (part.get("url") or "raw" in part):
        raise InvalidInput(f"{path} has a file whose URL is empty, or whose media type is not a string.")
    url = part.get("url") or f"data:{media_type};base64,{part['raw']}"
    if media_type.startswith("image/"):
        return {"type": "image_url", "image_url": {"url": url}}
    source = {"file_url": url} if "url" in part else {"file_data": url}
    return {"type": "file", "file": {"filename": part.get("filename") or "document.pdf"} | source}


def _blocks(message: Json) -> list[Json]:
    blocks = message.get("content")
    return [block for block in blocks if isinstance(block, dict)] if isinstance(blocks, list) else []


def _refusal(path: str, kind: Any) -> InvalidInput:
    return InvalidInput(
        f"{path} has a {kind!r}, which only its provider can measure or read. Give text, files, reasoning, and the "
        "calls and results of your own tools."
    )
