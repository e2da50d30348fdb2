"""Task states. Columns and REST use these short names; A2A 1.0 JSON spells them `TASK_STATE_…`."""

from django.db.models import TextChoices
from django.utils.translation import gettext_lazy as _


class State(TextChoices):
    SUBMITTED = "submitted", _("submitted")
    WORKING = "working", _("working")
    INPUT_REQUIRED = "input-required", _("input required")
    AUTH_REQUIRED = "auth-required", _("authentication required")
    COMPLETED = "completed", _("completed")
    CANCELED = "canceled", _("canceled")
    FAILED = "failed", _("failed")
    REJECTED = "rejected", _("rejected")
    UNKNOWN = "unknown", _("unknown")


RUNNING = frozenset({State.SUBMITTED, State.WORKING})
WAITING = frozenset({State.INPUT_REQUIRED, State.AUTH_REQUIRED})
TERMINAL = frozenset({State.COMPLETED, State.CANCELED, State.FAILED, State.REJECTED})
#: The states in which a turn is over.
STOPPED = WAITING | TERMINAL

_SPELLINGS = {state.value.replace("-", ""): state for state in State} | {
    "cancelled": State.CANCELED,
    "unspecified": State.UNKNOWN,
    "unrecognized": State.UNKNOWN,  # How the JavaScript SDK writes a state that is not set.
    "running": State.WORKING,
}


def read(name: str) -> State:
    """The state that any dialect's spelling names. Raises `KeyError` for none."""
    return _SPELLINGS[name.lower().removeprefix("task_state_").replace("_", "").replace("-", "")]


def spell(state: str) -> str:
    return "TASK_STATE_" + ("UNSPECIFIED" if state == State.UNKNOWN else state.upper().replace("-", "_"))
