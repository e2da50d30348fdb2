"""Getting history out, as JSON, JSON Lines or Markdown, and in, from our export, A2A tasks or other products."""

from typing import TYPE_CHECKING

from a2a_history import lazy

if TYPE_CHECKING:
    from a2a_history.conversations.transfer.exporting import (
        FORMATS,
        begin_export,
        export_context,
        export_contexts,
        export_scope,
        export_user,
    )

__all__ = ["FORMATS", "begin_export", "export_context", "export_contexts", "export_scope", "export_user"]

_MODULES = dict.fromkeys(__all__, ".exporting")

if not TYPE_CHECKING:
    __getattr__ = lazy.names_from(__name__, _MODULES)
