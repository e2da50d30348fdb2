"""Paths through a conversation's versions. A path is a filter for its messages, tasks or compactions."""

from collections import defaultdict
from typing import NamedTuple

from django.db.models import OuterRef, Q, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce

from a2a_history.models import Branch, Context, Message, Task

ROOT = 0
# Django writes a plain `True` as the bare column, for which SQLite uses no index.
SELECTED = Q(is_selected=Value(True))
ALL = Q()


class BranchNode(NamedTuple):
    """The columns of a `Branch` that make the tree."""

    number: int
    parent: int
    fork_seq: int
    is_chosen: bool


class Tree:
    """A conversation's branches, as they were when it was made. A path here is a list of numbers from the root on."""

    def __init__(self, context_pk: int) -> None:
        rows = (
            Branch.objects.filter(context=context_pk).order_by("start_seq", "number").values_list(*BranchNode._fields)
        )
        self.nodes = {node.number: node for node in map(BranchNode._make, rows)}
        #: By their parent's number, oldest first.
        self.children: dict[int, list[BranchNode]] = defaultdict(list)
        for node in self.nodes.values():
            self.children[node.parent].append(node)

    def path_to(self, number: int) -> list[int]:
        """The path that ends with this branch."""
        path = [number]
        while path[-1] != ROOT:
            path.append(self.nodes[path[-1]].parent)
        return path[::-1]

    def path_through(self, number: int) -> list[int]:
        """The path to this branch, continued along the version that was last chosen at each later fork."""
        path = self.path_to(number)
        while versions := self.children.get(path[-1]):
            path.append(next((node for node in versions if node.is_chosen), versions[-1]).number)
        return path

    def branch_at(self, path: list[int], seq: int) -> int:
        """The branch of a path that holds this `seq`: the last one that forked at or before it."""
        return next((number for number in path[:0:-1] if self.nodes[number].fork_seq <= seq), ROOT)


def including(context_pk: int, branch: int, *, is_selected: bool) -> Q:
    """A path that includes this branch. It takes a query unless that is the selected one."""
    return SELECTED if is_selected else Q(branch__in=Tree(context_pk).path_to(branch))


def of_task(task: Task) -> Q:
    """The path that a task is on now, which need not be the one that it was on when its row was read."""
    branch, is_selected = Task.objects.filter(pk=task.pk).values_list("branch", "is_selected").first() or (ROOT, True)
    return including(task.context_id, branch, is_selected=is_selected)


def versions(context: Context, branches: set[int], shown: QuerySet[Message]) -> list[list[int]]:
    """For each fork at which one of these branches starts, the first `seq` of every version there.

    `shown` holds the entries of every version. It usually takes one query.
    """
    if not (numbers := branches - {ROOT}):
        return []
    parents = context.branches.filter(number__in=numbers).values("parent")
    found = defaultdict(list)
    for parent, seq in with_first_seq(context.branches.filter(parent__in=parents), shown, "parent"):
        found[parent].append(seq)
    return [sorted(seqs) for seqs in found.values() if len(seqs) > 1]


def with_first_seq(branches: QuerySet[Branch], shown: QuerySet[Message], field: str) -> list[tuple[int, int]]:
    """One field of each branch that has any of these entries, with the `seq` of its first."""
    own, start = shown.filter(branch=OuterRef("number")).order_by("seq").values("seq"), OuterRef("start_seq")
    # The two usual places come first. Asking every branch for the range makes MariaDB scan, and PostgreSQL think the
    # query so costly that it compiles it.
    usual = Coalesce(Subquery(own.filter(seq=start)[:1]), Subquery(own.filter(seq=start + 1)[:1]))
    rows = list(branches.annotate(first_seq=usual).values_list("pk", field, "first_seq"))
    if others := [pk for pk, _, seq in rows if seq is None]:
        later = branches.filter(pk__in=others).annotate(first_seq=Subquery(own.filter(seq__gte=start)[:1]))
        rows += later.values_list("pk", field, "first_seq")
    return [(value, seq) for _, value, seq in rows if seq is not None]
