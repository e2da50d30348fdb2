"""Importing our own export. It is a finished transcript, so its order, times and marks are taken as they stand."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from a2a_history.conversations.access.callers import Caller
from a2a_history.conversations.storage import files, revisions
from a2a_history.conversations.storage.revisions import Effect
from a2a_history.conversations.storage.transactions import lock
from a2a_history.conversations.transfer.batches import ImportBatch
from a2a_history.conversations.transfer.records import ContextRecord, MessageRecord, TaskRecord
from a2a_history.conversations.transfer.restore_branches import BranchRestorer
from a2a_history.conversations.writing import owner_edits, rules, tagging
from a2a_history.conversations.writing.changes import Changes
from a2a_history.conversations.writing.writer import Writer
from a2a_history.errors import InvalidInput
from a2a_history.models import Context, Feedback, Message
from a2a_history.wire import identity, states, times
from a2a_history.wire.values import Json

#: What new messages change about a conversation, and an import must leave as the later of the two copies has it.
_TIMES = ("updated_at", "archived_at")
_SUMMARY = ("preview", "last_task_id", *_TIMES)


@dataclass(frozen=True)
class Restore:
    """The `Destination` of one conversation's records from our own export."""

    caller: Caller
    record: ContextRecord
    _tree: BranchRestorer = field(init=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_tree", BranchRestorer(self.record))

    @property
    def context_id(self) -> str:
        return self.record.context_id

    def store(self, records: list[ContextRecord | TaskRecord | MessageRecord]) -> ImportBatch:
        context = self._open()
        later = context if context.updated_at >= self.record.updated_at else self.record
        summary = {name: getattr(later, name) for name in _SUMMARY} | {"title": context.title or self.record.title}
        revision, last_seq = context.revision, context.last_seq
        entries = [record for record in records if not isinstance(record, ContextRecord)]
        batch = ImportBatch(context, {entry.task_id for entry in entries if entry.task_id}, self.caller.user_id)
        if batch.is_new and not entries:
            batch.writer(None)  # Even a conversation with nothing in it is saved.
        messages = [entry for entry in entries if isinstance(entry, MessageRecord)]
        self._tree.begin(next(iter(messages), None))
        for task_id, run in groupby(entries, lambda entry: entry.task_id):
            self._restore_run(batch, task_id, list(run))
        rated = [message for message in messages if message.feedback]
        if context.pk is None and not (rated or self.record.tags):  # No row needs its key yet, so it can wait.
            batch.close_writer()
            last_task = batch.tasks.get(summary["last_task_id"])
            for name, value in (summary | {"last_state": last_task.state if last_task else ""}).items():
                setattr(context, name, value)
            return batch
        batch.flush()
        if batch.is_new and self.record.tags:
            tagging.replace(context, list(self.record.tags))
        has_grown = context.revision != revision
        self._restore_feedback(batch, rated, last_seq)
        if has_grown and context.branch:
            self._tree.select(batch)
            Context.objects.filter(pk=context.pk).update(**{name: summary[name] for name in _TIMES})
        elif has_grown:
            state = context.tasks.filter(task_id=summary["last_task_id"]).values_list("state", flat=True).first()
            Context.objects.filter(pk=context.pk).update(last_state=state or "", **summary)
        return batch

    def _open(self) -> Context:
        record, caller = self.record, self.caller
        where: dict[str, Any] = {"context_id": record.context_id, **caller.where}
        if record.is_hidden:
            where |= {"scope": None, "former_scope": caller.scope, "created_at": record.created_at}
        names = ("title", "created_at", "is_pinned", "is_locked", "is_held", "input_tokens", "output_tokens", *_SUMMARY)
        # Back in the scope that it came from, another's conversation has no owner until that person's export comes.
        is_back = record.scope == caller.scope
        owner = None if is_back and record.is_owned_by_another else caller.user
        if context := lock(**where):
            if is_back and owner and context.user_id is None and self._is_same(context):
                context.user = owner
                if record.title and not context.redaction_count:  # The file's title may hold what was redacted here.
                    context.title = record.title
                context.save(update_fields=["user", "title"])
            return context
        context = Context(user=owner, **{name: getattr(record, name) for name in names} | where)
        context.tags = list(record.tags)
        context.title_state = Context.TitleState.WRITTEN if record.is_title_written else Context.TitleState.DERIVED
        owner_edits.set_name(context, record.name, caller.user if record.is_excerpt else None)
        return context

    def _restore_run(self, batch: ImportBatch, task_id: str | None, run: list[TaskRecord | MessageRecord]) -> None:
        for record in run:
            if isinstance(record, TaskRecord):
                _restore_task(batch, record)
                self._tree.inherited[record.task_id] = record.inherited
        if task_id and task_id not in batch.tasks:
            raise InvalidInput("The record of its task is missing or was not imported.")
        messages = [record for record in run if isinstance(record, MessageRecord)]
        ids = [record.message_id for record in messages]
        # One that may fill a gap has to see every row before it.
        is_at_end = all(record.seq > batch.context.last_seq for record in messages)
        batch.writer(task_id, ids if is_at_end else None).changes.load(ids)
        for record in messages:
            self._restore_message(batch, record)

    def _restore_message(self, batch: ImportBatch, record: MessageRecord) -> None:
        self._tree.check(record)
        if row := self._stored_copy(batch.writer(record.task_id), record):
            self._tree.note(record, row.seq, is_new=False)
            return
        if not self.record.is_locked:
            rules.refuse_if_locked(batch.context)
        self._tree.prepare_branch(batch, record)
        self._tree.note(record, self._add(batch.writer(record.task_id).changes, record).seq, is_new=True)

    def _stored_copy(self, writer: Writer, record: MessageRecord) -> Message | None:
        """A message by its place, where that tells: those that share an id look alike once they are redacted."""
        changes = writer.changes
        namesakes = changes.rows(record.message_id, record.kind)
        if record.kind == Message.Kind.ARTIFACT:
            if row := next(filter(changes.is_in_task, namesakes), None):
                _extend(changes, row, files.detach(record.content, changes.files))
            return row
        if self._is_same(writer.context):
            if record.seq > writer.context.last_seq:
                return None
            if row := next((row for row in namesakes if row.seq == record.seq), None):
                return row
        return writer.find(record.content | {"taskId": record.task_id})

    def _restore_feedback(self, batch: ImportBatch, rated: list[MessageRecord], last_seq: int) -> None:
        """A reply keeps the rating that it has. After a redaction, a comment on an earlier one could undo that."""
        context, given = batch.context, {self._tree.stored_seq(record): record.feedback for record in rated}
        if not given:
            return
        replies = context.messages.filter(seq__in=given, role=Message.Role.AGENT, feedback=None)
        rows = [
            Feedback(
                context=context,
                message_id=pk,
                rating=feedback.rating,
                comment="" if context.redaction_count and seq <= last_seq else feedback.comment,
                given_at=feedback.given_at,
                author_id=None if feedback.is_by_another else self.caller.user_id,
            )
            for pk, seq in replies.values_list("pk", "seq")
            if (feedback := given[seq])
        ]
        if Feedback.objects.bulk_create(rows) and not batch.is_new:
            revisions.note(context, Effect.REWRITES)
            context.save(update_fields=["revision", "timeline_revision"])

    def _add(self, changes: Changes, record: MessageRecord) -> Message:
        content = files.detach(record.content, changes.files)
        context, task, last_seq = changes.context, changes.task, changes.context.last_seq
        is_artifact = record.kind == Message.Kind.ARTIFACT
        is_question = content.get("role") == "ROLE_USER"
        keeps_seq = self._is_same(context) and (record.seq > last_seq or _is_gap(context, record.seq))
        changes.now, context.last_seq = record.created_at, max(last_seq, record.seq * keeps_seq)
        row = changes.add(
            content,
            seq=record.seq if keeps_seq else None,
            kind=record.kind,
            role=Message.Role.USER if is_question else Message.Role.AGENT,
            author_id=self.caller.user_id if is_question and not record.is_by_another else None,
            message_id=record.message_id,
            digest=(identity.of_artifact if is_artifact else identity.of_message)(content),
            is_echo=record.is_echo,
            is_progress=record.is_progress,
            is_partial=is_artifact and record.is_partial,
        )
        if task:
            task.partial_count += row.is_partial
            task.status_seq = row.seq if record.is_status and not is_artifact else task.status_seq
        return row

    def _is_same(self, context: Context) -> bool:
        """Whether this is the conversation that was exported, and not one that has since taken its id."""
        return bool(context.created_at == self.record.created_at)


def _restore_task(batch: ImportBatch, record: TaskRecord) -> None:
    task = batch.tasks.get(record.task_id)
    if task is None:
        names = ("state", "created_at", "status_at", "is_dated", "is_bare", "metadata")
        is_running = record.is_running and record.state not in states.TERMINAL and not batch.context.is_hidden
        batch.add_task(record.task_id, is_running=is_running, **{name: getattr(record, name) for name in names})
    elif record.status_at > task.status_at:
        status = {"state": states.spell(record.state), "timestamp": times.iso(record.status_at)}
        batch.writer(record.task_id).apply({"statusUpdate": {"status": status, "metadata": record.metadata}})


def _extend(changes: Changes, row: Message, content: Json) -> None:
    """An earlier export may have caught the artifact while it was streaming."""
    if not row.is_redacted and not row.is_partial and identity.is_beginning_of(changes.content(row), content):
        changes.rewrite(row, content)
        revisions.note(changes.context, Effect.REWRITES)


def _is_gap(context: Context, seq: int) -> bool:
    """A record that was bad in an earlier run, and has been mended, goes back to its place."""
    return context.pk is not None and not context.messages.filter(seq=seq).exists()
