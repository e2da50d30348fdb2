"""Changing the tree of a conversation's versions, and which path through it is selected.

Each function takes a conversation that is saved and locked, and saves what it changes. It also moves tasks and
messages between branches, so rows that were read before the call are out of date after it.
"""

from collections.abc import Collection, Sequence

from django.db.models import Q

from a2a_history.conversations.queries import paths, reading
from a2a_history.conversations.queries.paths import ROOT, Tree
from a2a_history.conversations.storage import revisions
from a2a_history.conversations.storage.revisions import Effect
from a2a_history.conversations.writing import summary
from a2a_history.models import Branch, Compaction, Context, Message, Task, WindowState

_ON_BRANCHES = (Message, Task, Compaction)


def select(context: Context, row: Message | Task) -> None:
    """Select the version that has this message or task. At later forks, the last choice holds."""
    branch, is_selected = type(row).objects.values_list("branch", "is_selected").get(pk=row.pk)
    if not is_selected:
        _switch(context, branch)


def choose(context: Context, seqs: Collection[int]) -> None:
    """Make each version that starts at one of these `seq`s the chosen one of its fork, on or off the selected path."""
    numbers = list(context.messages.filter(seq__in=seqs).values_list("branch", flat=True))
    parents = list(context.branches.filter(number__in=numbers).values_list("parent", flat=True))
    context.branches.filter(parent__in=parents).update(is_chosen=Q(number__in=numbers))
    _switch(context, ROOT)


def fork(context: Context, branch: int, seq: int, *, redone: set[int | None]) -> None:
    """Start and select an empty version of all that a branch holds from `seq` on.

    `redone` has the keys of the tasks that the new version is to do again. Replies that other tasks gave meanwhile to
    questions from before `seq` are in both versions.
    """
    tree = Tree(context.pk)
    own = context.messages.filter(branch=branch)
    later = list(own.filter(seq__gte=seq).order_by("seq").values_list("seq", "task", "role"))
    earlier_tasks = _begun_before(context, seq, later) - redone
    moving = [(at, task) for at, task, _ in later if task not in earlier_tasks]
    parent, number = branch, max(tree.nodes, default=ROOT) + 1
    if moving and branch != ROOT and len(moving) == len(later) and not own.filter(seq__lt=seq).exists():
        parent, seq = tree.nodes[branch].parent, tree.nodes[branch].fork_seq  # It is a version as it stands.
    elif moving:
        context.branches.filter(parent=branch).update(parent=number)
        own.filter(seq__gte=seq).exclude(task__in=earlier_tasks).update(branch=number)
        context.compactions.filter(branch=branch).exclude(through_seq__lt=seq, drawn_seq__lt=seq).update(branch=number)
        _split_off(context, branch, number, seq, moving[0][0], redone | {task for _, task in moving})
        number += 1
    else:
        seq = min([seq, *(node.fork_seq for node in tree.children[branch])])
        # A task that is being redone has said nothing so far, but may yet.
        if context.tasks.filter(pk__in=list(filter(None, redone)), branch=branch).exists():
            _split_off(context, branch, number, seq, context.last_seq + 1, redone)
            number += 1
    context.branches.create(number=number, parent=parent, fork_seq=seq, start_seq=context.last_seq + 1, is_chosen=False)
    _switch(context, number)


def continue_after(context: Context, row: Message | None) -> None:
    """Make the selected path end with this message, or be empty. What followed it becomes an earlier version."""
    if row:
        select(context, row)
    following = reading.transcript(context).filter(seq__gt=row.seq if row else 0).only("seq", "branch", "task").first()
    if following:
        fork(context, following.branch, following.seq, redone={following.task_id})


def remove_empty(context: Context) -> None:
    """Take out the branches that have lost all their entries. The caller saves the conversation."""
    if context.branch == ROOT:
        return
    busy = context.tasks.filter(is_running=True).values_list("branch", flat=True)
    empty = context.branches.exclude(number__in=context.messages.values("branch")).exclude(number__in=busy)
    numbers = list(empty.values_list("number", flat=True))
    for number in numbers:
        _remove(context, context.branches.get(number=number))
    if numbers:
        _mark_selected(context, Tree(context.pk).path_through(ROOT))


def _begun_before(context: Context, seq: int, later: Sequence[tuple[int, int | None, str]]) -> set[int]:
    """Those tasks of these later entries that only answer what was asked before `seq`."""
    asking = {task for _, task, role in later if role == Message.Role.USER}
    answering = {task for _, task, _ in later if task is not None} - asking
    begun = context.messages.filter(task__in=answering, seq__lt=seq).values_list("task", flat=True)
    asked = context.turns.filter(task__in=answering, question_seq__lt=seq).values_list("task", flat=True)
    return {*begun, *asked}


def _split_off(context: Context, parent: int, number: int, fork_seq: int, start: int, tasks: set[int | None]) -> None:
    context.branches.create(number=number, parent=parent, fork_seq=fork_seq, start_seq=start, is_chosen=False)
    context.tasks.filter(pk__in=list(filter(None, tasks)), branch=parent).update(branch=number)


def _remove(context: Context, empty: Branch) -> None:
    """Delete an empty branch. Its children take its place."""
    children = context.branches.filter(parent=empty.number)
    if not empty.is_chosen:
        children.update(is_chosen=False)
    children.update(parent=empty.parent, fork_seq=empty.fork_seq)
    context.tasks.filter(branch=empty.number).update(branch=empty.parent)
    context.compactions.filter(branch=empty.number).delete()
    empty.delete()


def _switch(context: Context, branch: int) -> None:
    _mark_selected(context, Tree(context.pk).path_through(branch))
    WindowState.objects.filter(context=context).update(strategy_state={})  # A strategy may keep words there.
    summary.refresh(context)
    revisions.note(context, Effect.REWRITES)
    context.save()


def _mark_selected(context: Context, path: list[int]) -> None:
    """Make this the selected path, writing only the rows that join or leave it."""
    context.branches.filter(parent__in=path, is_chosen=True).exclude(number__in=path).update(is_chosen=False)
    context.branches.filter(number__in=path, is_chosen=False).update(is_chosen=True)
    for model in _ON_BRANCHES:
        rows = model.objects.filter(context=context)
        rows.filter(paths.SELECTED).exclude(branch__in=path).update(is_selected=False)
        rows.filter(is_selected=False, branch__in=path).update(is_selected=True)
    context.branch = path[-1]
