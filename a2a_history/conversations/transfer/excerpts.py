"""One person's turns of a conversation in which others may have written."""

import copy
from collections.abc import Iterator
from typing import Any

from a2a_history.conversations.queries import authorship
from a2a_history.conversations.queries.authorship import AuthorFilter
from a2a_history.conversations.reader import Entry
from a2a_history.conversations.reader.entries import TaskEntry
from a2a_history.conversations.transfer.row_pages import RowPages
from a2a_history.conversations.writing import labels
from a2a_history.models import Context, Feedback, Message


class Excerpt(RowPages):
    """Only the user's messages and the replies to them. Its `context` is a copy that holds nobody else's words."""

    def __init__(self, context: Context, user: Any) -> None:
        super().__init__(copy.copy(context))
        self._user, self._share = user, authorship.share_of(context, user)
        self.context.tags = []  # There is no telling who set them.
        if context.named_by_id != user.pk:
            self.context.name = ""
        if any(whose != AuthorFilter.MINE for whose in self._share.messages.values()):
            self._describe_own_turns()

    def tasks(self) -> Iterator[TaskEntry]:
        for task in super().tasks():
            whose = self._share.tasks.get(task.row.pk, AuthorFilter.OTHERS)
            # Where several people have had turns, there is no telling which of them set the metadata.
            is_shared = task.metadata and (whose != AuthorFilter.MINE or self._was_taken_over(task.row.pk))
            if AuthorFilter.MINE in whose:
                yield task._replace(metadata={}) if is_shared else task

    def messages(self) -> Iterator[Entry]:
        for row in super().messages():
            is_mine = self._share.messages.get(row.pk) == AuthorFilter.MINE
            if is_mine and not (row.kind == Message.Kind.ARTIFACT and self._was_taken_over(row.task_id)):
                yield row

    def feedback_on(self, row: Entry) -> Feedback | None:
        feedback = super().feedback_on(row)
        return feedback if feedback and feedback.author_id == self._user.pk else None

    def _was_taken_over(self, task_pk: int | None) -> bool:
        """Whether someone else has continued a task since this export began, and so may have changed its rows."""
        later = Message.objects.filter(task=task_pk, role=Message.Role.USER, pk__gt=self._last_message)
        return later.exclude(author=self._user.pk).exists()

    def _describe_own_turns(self) -> None:
        context = self.context
        context.title = context.preview = context.last_task_id = ""
        context.updated_at, context.title_state = context.created_at, Context.TitleState.DERIVED
        for row in self.messages():
            context.updated_at = max(context.updated_at, row.created_at)
            if not row.is_selected:
                continue
            if not row.is_progress:
                context.title = context.title or labels.title_of(row.content)
                context.preview = labels.preview_of(row.content) or context.preview
            context.last_task_id = row.task.task_id if row.task else context.last_task_id
