"""One response, kept current while its task runs."""

from django.db.models import Q

from a2a_history.conversations.queries import paths, reading
from a2a_history.conversations.reader.audiences import Reader
from a2a_history.conversations.reader.entries import ROLES, Entry
from a2a_history.conversations.reader.threads import Response, is_question
from a2a_history.errors import NotFound
from a2a_history.models import Event, Message, Task


class Following:
    """Its `response` is replaced by each `read` and `take`. The rows behind that never leave it."""

    def __init__(self, reader: Reader, task: Task, turn: int, question_seq: int) -> None:
        self.task, self.response = task, Response(task, question_seq)
        self._reader, self._turn = reader, turn
        self._rows: list[Message] = []

    @classmethod
    def of(cls, reader: Reader, task: Task, message_id: str | None = None) -> "Following":
        """A task's response to the user's message with this id, or else to the last."""
        turns = dict(task.turns.order_by("number").values_list("question_seq", "number"))
        asked = reader.transcript(Q(seq__in=task.turns.values("question_seq")))
        sent_at = max((entry.seq for entry in asked if entry.message_id == message_id), default=None)
        questions = (entry.seq for entry in asked if is_question(entry) and (sent_at is None or entry.seq <= sent_at))
        seq = max(questions, default=0)
        return cls(reader, task, turns.get(seq, 0), seq)

    def read(self, *, is_thorough: bool) -> None:
        """Read the task again, and then its rows. In that order, the rows are never older than the task's version.

        Args:
            is_thorough: Read every row, and not only those that are new or still streaming. A running turn needs it
                only after a redaction.

        Raises:
            NotFound: The task has been deleted.
        """
        task = Task.objects.filter(pk=self.task.pk, scope__isnull=False).first()
        if task is None:
            raise NotFound("There is no such task.")
        task.context = self._reader.context
        kept = self._rows if task.is_running and not is_thorough else []
        changed = Q(seq__gt=max((row.seq for row in kept), default=0)) | Q(is_partial=True)
        found = reading.transcript(task.context, paths.ALL).filter(changed, task=task.pk, turn__gte=self._turn)
        rows = [row for _, row in sorted({row.pk: row for row in [*kept, *reading.up_to_date(found)]}.items())]
        end = self._next_question(rows)
        # A redacted phrase may span chunks, so after a redaction an artifact waits until it is whole.
        rows = [row for row in rows if (end is None or row.seq < end) and not (task.redactions and row.is_partial)]
        entries = (entry for entry in map(self._reader.entry, rows) if entry and not is_question(entry))
        self.task, self._rows = task, rows
        self.response = Response(task, self.response.question_seq, tuple(entries), is_latest=end is None)

    def take(self, event: Event) -> bool:
        """Add an event that is a further chunk of an artifact, with no query. For any other, say that it was not."""
        update = event.payload.get("artifactUpdate", {})
        name = update["artifact"]["artifactId"] if update.get("append") and not update.get("lastChunk") else None
        row = next((row for row in reversed(self._rows) if row.is_partial and row.message_id == name), None)
        if row is None:
            return False
        row.payload, row.version = reading.with_chunks(row, [event]), max(row.version, event.version)
        if entry := self._reader.entry(row):
            others = self.response.entries
            if others and others[-1].pk == entry.pk:
                entries = (*others[:-1], entry)
            else:
                entries = tuple(sorted([*(e for e in others if e.pk != entry.pk), entry], key=lambda e: e.pk))
            self.response = self.response._replace(entries=entries)
        return True

    @staticmethod
    def replaces_all(event: Event) -> bool:
        """Whether rows that were read before this event may have changed."""
        return "task" in event.payload

    def _next_question(self, rows: list[Message]) -> int | None:
        """The `seq` of a question that began a later turn of the task."""
        openers = {row.turn: row for row in reversed(rows) if row.turn != self._turn}.values()
        asked = (Entry.of(row, row.payload) for row in openers if row.role == ROLES.USER)
        return min((entry.seq for entry in asked if is_question(entry)), default=None)
