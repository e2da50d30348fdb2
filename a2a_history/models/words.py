"""How a model declares the words that it holds. Redaction, erasure, deletion, holds and export follow from that."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum, auto
from typing import Any, TypeVar

from django.db.models import Model, Q, QuerySet

from a2a_history.models.base import PrimaryQuerySet
from a2a_history.wire import structure

M = TypeVar("M", bound=type[Model])


class Fate(Enum):
    """What becomes of declared words."""

    #: They stay, with the redacted phrase masked.
    MASKED = auto()
    #: Their columns go back to their defaults.
    EMPTIED = auto()
    #: Their rows are deleted.
    DELETED = auto()
    #: They stay as they are.
    KEPT = auto()
    #: Code of their own sees to it, as for the transcript, its labels and its files.
    OWN_RULE = auto()


@dataclass(eq=False)
class Words:
    """A class decorator that names columns with people's words. A model has one for each way in which it holds them."""

    columns: Collection[str]
    _: KW_ONLY
    #: The lookup from a row to its conversation.
    context: str = "context"
    #: The foreign key to the message that they are about. They are emptied when that is redacted whole.
    message: str | None = None
    #: The foreign key to the user who wrote them. A legal hold on their conversation blocks that user's erasure.
    author: str | None = None
    #: The rows that this is about, if not all.
    only: Q = field(default_factory=Q)
    #: Which keys and values of a JSON column are not words.
    shape: structure.Shape = field(default_factory=dict)
    #: Words that were derived from the transcript are `EMPTIED` or `DELETED`, whenever anything is taken out of it.
    on_redaction: Fate = Fate.MASKED
    #: When their author is erased. A row that stays no longer names them.
    on_erasure: Fate = Fate.DELETED
    #: When their conversation is deleted: `DELETED` or `KEPT`.
    on_deletion: Fate = Fate.DELETED
    #: Their key in an export's `words`. Without one they are exported only if the format has a field for them.
    export_as: str | None = None
    is_for_staff_only: bool = False
    model: type[Model] = field(init=False)

    def __call__(self, model: M) -> M:
        self.model = model
        _DECLARED.append(self)
        return model

    def rows(self) -> QuerySet[Any]:
        # Not the model's own manager, which may leave rows out or refuse to change them.
        return PrimaryQuerySet(self.model).filter(self.only)

    def in_contexts(self, pks: Collection[int]) -> QuerySet[Any]:
        return self.rows().filter(**{f"{self.context}__in": pks})

    def by(self, user_pks: Collection[Any]) -> QuerySet[Any]:
        return self.rows().filter(**{f"{self.author}__in": user_pks}) if self.author else self.rows().none()

    def contexts_by(self, user_pks: Collection[Any]) -> Q:
        """A filter for the conversations in which these users wrote them."""
        return Q(pk__in=self.by(user_pks).values(self.context))

    def column(self, name: str) -> Any:
        return self.model._meta.get_field(name)

    def emptied(self) -> dict[str, Any]:
        return {name: self.column(name).get_default() for name in self.columns}


_DECLARED: list[Words] = []
#: For each model, the columns of text or bytes that hold nobody's words. Only the tests read this.
NOT_WORDS: dict[type[Model], tuple[str, ...]] = {}


def not_words(*columns: str) -> Callable[[M], M]:
    """A class decorator for ids, digests and the like. A column with `choices` needs none."""

    def declare(model: M) -> M:
        NOT_WORDS[model] = columns
        return model

    return declare


def declared() -> Iterator[Words]:
    """The declarations of every installed app."""
    return (words for words in _DECLARED if words.model._meta.app_config)
