"""A message, an artifact or a task, as one audience sees it."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from a2a_history.conversations.storage import files
from a2a_history.models import Feedback, Message, Task
from a2a_history.wire.parts import NOTICE, text_of
from a2a_history.wire.values import Json

ROLES, KINDS = Message.Role, Message.Kind


class Entry(NamedTuple):
    """A field that `Message` has too means the same here. Unlike a row, it can be neither changed nor saved."""

    #: A2A 1.0 JSON, with a `blob` for each file. Entries may share it, so copy it to change it.
    content: Json
    role: str
    message_id: str
    created_at: datetime
    kind: str = KINDS.MESSAGE
    pk: int = 0
    context_id: int = 0
    task_id: int | None = None
    author_id: Any = None
    seq: int = 0
    turn: int | None = None
    branch: int = 0
    digest: str = ""
    is_partial: bool = False
    is_progress: bool = False
    is_echo: bool = False
    is_redacted: bool = False
    is_selected: bool = True
    #: These four are set only where the function that gave the entry says so.
    task: Task | None = None
    feedback: Feedback | None = None
    a2a_task_id: str | None = None
    versions: tuple[int, ...] = ()

    @classmethod
    def of(cls, row: Message, content: Json) -> "Entry":
        joined = row._state.fields_cache
        return cls(
            content,
            row.role,
            row.message_id,
            row.created_at,
            row.kind,
            row.pk,
            row.context_id,
            row.task_id,
            row.author_id,
            row.seq,
            row.turn,
            row.branch,
            row.digest,
            row.is_partial,
            row.is_progress,
            row.is_echo,
            row.is_redacted,
            row.is_selected,
            joined.get("task"),
            joined.get("feedback"),
            getattr(row, "a2a_task_id", None),
        )

    @property
    def parts(self) -> list[Json]:
        parts: list[Json] = self.content["parts"]
        return parts

    @property
    def text(self) -> str:
        return text_of(self.content)

    @property
    def is_from_user(self) -> bool:
        return self.role == ROLES.USER

    @property
    def is_artifact(self) -> bool:
        return self.kind == KINDS.ARTIFACT

    @property
    def is_notice(self) -> bool:
        return not self.is_from_user and bool(self.content.get("metadata", {}).get(NOTICE))

    def file_part(self, sha256: str) -> Json | None:
        return next((part for part in self.parts if part.get("blob", {}).get("sha256") == sha256), None)

    def stream_file(self, part: Json) -> Iterator[bytes]:
        """The bytes of one of its parts, a block and a query at a time."""
        return files.read(Message(pk=self.pk), part["blob"]["sha256"])

    def read_file(self, part: Json) -> bytes:
        """The bytes of one of its parts, or none if they have been redacted since."""
        return files.read_whole(Message(pk=self.pk), part["blob"]["sha256"])


class TaskEntry(NamedTuple):
    #: For its ids, state and times.
    row: Task
    metadata: Json
