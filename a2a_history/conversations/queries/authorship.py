"""Whose turns are whose, where several people write in one conversation.

Export takes only what is surely one person's, and erasure all that is theirs even in part.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import Any, NamedTuple

from django.contrib.auth import get_user_model
from django.db.models import Q, QuerySet

from a2a_history.conversations.storage.paging import pages
from a2a_history.models import Context, Message


class AuthorFilter(Flag):
    """Whose a row is, as one person sees it. A reply to several people has both flags."""

    MINE = auto()
    #: Another person's, or not known to be anyone's.
    OTHERS = auto()


@dataclass
class Share:
    """One person's part in a conversation, by the primary keys of its rows."""

    messages: dict[int, AuthorFilter] = field(default_factory=dict)
    tasks: dict[int, AuthorFilter] = field(default_factory=dict)
    #: Whom each task's latest turn answers.
    latest: dict[int, AuthorFilter] = field(default_factory=dict)


class _Row(NamedTuple):
    pk: int
    seq: int
    task: int | None
    role: str
    kind: str
    is_partial: bool
    author: Any
    turn: int | None


class _Turn(NamedTuple):
    number: int
    task: int | None
    question_seq: int | None


def contexts_of(user: Any, **where: Any) -> Iterator[Context]:
    """The matching conversations that a user owns, and then the others that they have written in."""
    # Apart, because with `OR` or `UNION` between the two MariaDB would scan every conversation.
    for contexts in Context.objects.filter(user=user.pk), joined_by(user):
        for page in pages(contexts.filter(**where), 100):
            yield from page


def joined_by(user: Any) -> QuerySet[Context]:
    """The conversations that a user has written in and does not own."""
    return Context.objects.filter(~Q(user=user.pk), pk__in=Message.objects.filter(author=user.pk).values("context"))


def other_authors(context: Context) -> QuerySet[Any]:
    """The users who have written in a conversation and do not own it."""
    users = get_user_model()._base_manager.using(context._state.db).filter(~Q(pk=context.user_id))
    return users.filter(pk__in=context.messages.values("author")).order_by("pk")


def share_of(context: Context, user: Any) -> Share:
    """Work out which of a conversation's messages and tasks are this user's. It reads no payloads."""
    rows = [_Row(*values) for values in context.messages.order_by("seq").values_list(*_Row._fields)]
    owner = AuthorFilter.MINE if context.user_id == user.pk else AuthorFilter.OTHERS

    def sender(row: _Row) -> AuthorFilter:
        if row.author is None and row.seq == 1:
            return owner  # Even without an author, the opening message is from whoever began the conversation.
        return AuthorFilter.MINE if row.author == user.pk else AuthorFilter.OTHERS

    asked = {row: sender(row) for row in rows if row.role == Message.Role.USER}
    questions: dict[int | None, list[_Row]] = defaultdict(list)
    for row in asked:
        questions[row.task].append(row)

    turns = [_Turn(*values) for values in context.turns.order_by("number").values_list(*_Turn._fields)]
    askers, share = _askers(turns, rows, asked, owner), Share()
    for row in rows:
        whose = asked.get(row) or askers.get(row.turn, AuthorFilter.OTHERS)
        if row.task is not None:
            share.latest[row.task] = whose
            if row.kind == Message.Kind.ARTIFACT:
                for question in _questions_behind(row, questions[row.task]):
                    whose |= asked[question]
            share.tasks[row.task] = share.tasks.get(row.task, whose) | whose
        share.messages[row.pk] = whose
    for turn in turns:
        if turn.task is not None and turn.question_seq:  # A regeneration may have said nothing yet.
            share.tasks.setdefault(turn.task, askers[turn.number])
    return share


def _askers(
    turns: list[_Turn], rows: list[_Row], asked: dict[_Row, AuthorFilter], owner: AuthorFilter
) -> dict[int | None, AuthorFilter]:
    """Whose each turn's reply is, by its number: theirs who have asked since the last reply in its task."""
    by_seq = {row.seq: row for row in asked}
    first_in_task = {row.task: whose for row, whose in reversed(asked.items()) if row.task}
    first_turn = min((row.turn or 0 for row in asked), default=len(turns) + 1)
    answered = {row.turn for row in rows if row not in asked}
    found: dict[int | None, AuthorFilter] = {}
    unanswered: dict[int | None, AuthorFilter] = {}
    for turn in turns:
        row = by_seq.get(turn.question_seq or 0)
        # Where the agent spoke first, its question may have been recorded late.
        late = first_in_task.get(turn.task or 0)
        whose = asked[row] if row else late or (owner if turn.number < first_turn else AuthorFilter.OTHERS)
        thread = row.task if row and row.turn == turn.number else turn.task
        if late and thread != turn.task:
            whose |= late
        found[turn.number] = whose | unanswered.pop(thread, whose)
        if row and turn.number not in answered:
            unanswered[thread] = found[turn.number]
    for question, whose in asked.items():
        found[question.turn] = found.get(question.turn, whose) | whose
    return found | {None: AuthorFilter.OTHERS}


def _questions_behind(artifact: _Row, questions: list[_Row]) -> list[_Row]:
    """The questions of every turn that may have written to an artifact, which a later turn can extend or replace."""
    before = [row for row in questions if row.pk < artifact.pk]
    since = [row for row in questions if row.pk > artifact.pk and (artifact.is_partial or row.seq < artifact.seq)]
    return before[-1:] + since
