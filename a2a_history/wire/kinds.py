"""What kind a stored part is. Whatever shows, searches, exports or prompts with a part asks `kind_of`.

The marks are those of Google's ADK, which other frameworks follow, so its parts, imported ones and our own steps are
all read by the same rules.
"""

from collections.abc import Collection
from enum import StrEnum

from a2a_history.wire import damage
from a2a_history.wire.values import Json

#: The metadata key that marks a data part as a system prompt. As text, it would pass for the agent's words.
INSTRUCTIONS = "a2a_history/instructions"
#: The metadata key that marks a part as reasoning.
THOUGHT = "adk_thought"
#: The metadata key that says what a data part is, and two of its values.
TYPE, CALL, RESULT = "adk_type", "function_call", "function_response"
#: The metadata key that marks a whole message as a note on progress.
PROGRESS = "a2a_history/progress"
#: The metadata keys of a part for a step's `opaque` and `is_error`.
OPAQUE, ERROR = "a2a_history/opaque", "a2a_history/error"
#: Ours, and where ADK keeps a signature.
OPAQUE_KEYS = (OPAQUE, "adk_thought_signature")
#: The metadata key that marks a file as belonging to the tool result before it.
ATTACHED = "a2a_history/attached"
#: The metadata key of a result of which only the call's id may be shown. It is never stored.
HIDDEN = "a2a_history/hidden"
#: The metadata key that marks a message's calls as part of one model response with the entry before it.
CONTINUES = "a2a_history/continues"
#: The metadata key under which an import keeps the fields that have no other place.
IMPORTED = "openai"
#: The `type` of a data part that stands for a file which an imported conversation names and does not hold.
MISSING_FILE = "missing_file"

THOUGHT_KEYS = (THOUGHT, "kagent_thought")
TYPE_KEYS = (TYPE, "kagent_type", "type")


class Kind(StrEnum):
    TEXT = "text"
    REASONING = "reasoning"
    TOOL_CALL = "tool_call"
    TOOL_RESULT = "tool_result"
    DATA = "data"
    FILE = "file"
    INSTRUCTIONS = "instructions"


#: What is said to the reader, as opposed to how the agent came to say it.
ANSWER = frozenset({Kind.TEXT, Kind.DATA, Kind.FILE})

#: The types of ADK's parts for tools that the provider runs. No prompt replays them, so their kind is plain data.
PROVIDER_TOOLS = {
    **dict.fromkeys(["executable_code", "tool_call"], Kind.TOOL_CALL),
    **dict.fromkeys(["code_execution_result", "tool_response"], Kind.TOOL_RESULT),
}
#: Keys of metadata that hold more of these kinds.
HOLDS_MORE = {
    **dict.fromkeys(OPAQUE_KEYS, (Kind.REASONING,)),
    **dict.fromkeys(["adk_actions", "adk_grounding_metadata"], (Kind.TOOL_CALL, Kind.TOOL_RESULT)),
}
#: The same, among the fields under `IMPORTED`.
IMPORTED_FIELDS = {
    **dict.fromkeys(["system", "instructions"], Kind.INSTRUCTIONS),
    **dict.fromkeys(["reasoning", "reasoning_content", "reasoning_details"], Kind.REASONING),
    **dict.fromkeys(["thinking", "thinking_blocks"], Kind.REASONING),
}


def kind_of(part: Json, holder: Json | None = None) -> Kind:
    """The kind of a part.

    Args:
        part: A part in the stored form, with its file inline or detached.
        holder: The message or artifact that it is in; the agent's by default. A user may send a tool's result, but
            no mark makes their words reasoning, a call or instructions.
    """
    if metadata := part.get("metadata"):
        named, data = type_of(part), part.get("data")
        if named == RESULT and isinstance(data, dict):
            return Kind.TOOL_RESULT
        if holder is None or holder.get("role") != "ROLE_USER":
            if metadata.get(INSTRUCTIONS):
                return Kind.INSTRUCTIONS
            if named == CALL and isinstance(data, dict):
                return Kind.TOOL_CALL
            if any(map(metadata.get, THOUGHT_KEYS)):
                return Kind.REASONING
    return Kind.TEXT if "text" in part else Kind.DATA if "data" in part else Kind.FILE


def type_of(part: Json) -> object:
    """What a part's metadata calls it, if anything."""
    metadata = part.get("metadata", {})
    return next((metadata[key] for key in TYPE_KEYS if key in metadata), None)


def is_marked_progress(content: Json) -> bool:
    """Whether the agent itself called this message progress."""
    return content.get("role") == "ROLE_AGENT" and bool(content.get("metadata", {}).get(PROGRESS))


def is_among(part: Json, chosen: Collection[Kind]) -> bool:
    """Whether an agent's part is of one of these kinds, or belongs with one as a result's file does.

    Like `metadata_without`, it takes a masked key or marker for any that it may have been.
    """
    metadata = part.get("metadata", {})
    kind = Kind.TOOL_RESULT if metadata.get(ATTACHED) else kind_of(part)
    types = [name for name, its in PROVIDER_TOOLS.items() if its in chosen and kind == Kind.DATA]
    # Release 0.2 spared a thought's mark if its value was `true`, but not if it was that string.
    is_thought = Kind.REASONING in chosen and damage.may_hold(metadata, THOUGHT_KEYS, ["true"])
    return kind in chosen or is_thought or damage.may_hold(metadata, TYPE_KEYS, types)


def metadata_without(metadata: Json, chosen: Collection[Kind]) -> Json:
    """A copy of any metadata without what holds more of these kinds."""
    keys = [key for key, held in HOLDS_MORE.items() if any(kind in chosen for kind in held)]
    fields = [key for key, kind in IMPORTED_FIELDS.items() if kind in chosen]
    return {
        key: _without(value, fields) if isinstance(value, dict) and damage.may_be(key, [IMPORTED]) else value
        for key, value in _without(metadata, keys).items()
    }


def _without(value: Json, names: list[str]) -> Json:
    return {key: item for key, item in value.items() if not damage.may_be(key, names)}
