"""What a stored conversation could recall.

Each process keeps an index of the conversations that it has lately served, and adds to it as they are compacted. The
index only ranks. Every word that is quoted is read from the transcript for that prompt.
"""

import bisect
import contextlib
import threading
from array import array
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from django.db.models import Q

from a2a_history.conversations.reader import Audience, Entry, Reader
from a2a_history.models import Context
from a2a_history.window.prompts import transcript
from a2a_history.window.recall.index import Index, Record
from a2a_history.window.recall.passages import Passage, passages_of

#: How far back a new index reaches, in terms: about 50,000 short messages in English, or 15,000 in Chinese.
_REACH = 750_000
#: Of all indexes together. Those that were used longest ago go first, and one that alone has more is begun again.
_MOST_TERMS, _MOST_CONVERSATIONS = 1_000_000, 1000
_PAGE = 500


@dataclass
class _Indexed:
    #: When any of these values changes, the index is built again.
    version: tuple[object, ...]
    index: Index = field(default_factory=Index)
    #: Each passage's row.
    seqs: "array[int]" = field(default_factory=lambda: array("I"))
    through: int = 0
    lock: threading.Lock = field(default_factory=threading.Lock)


_indexes: OrderedDict[int, _Indexed] = OrderedDict()
_lock = threading.Lock()


class StoredSource:
    """The `RecallSource` of a stored conversation."""

    def __init__(self, indexed: _Indexed, reader: Reader, where: Q, is_left_out: Callable[[int], bool]) -> None:
        self.index, self._seqs, self._is_left_out = indexed.index, indexed.seqs, is_left_out
        self._reader, self._where = reader, where

    def is_left_out(self, position: int) -> bool:
        return self._is_left_out(self._seqs[position])

    def load(self, positions: Sequence[int]) -> Mapping[int, Passage]:
        seqs, found = sorted({self._seqs[at] for at in positions}), dict[int, Passage]()
        for start in range(0, len(seqs), _PAGE):
            for row in self._reader.transcript(self._where & Q(seq__in=seqs[start : start + _PAGE])):
                own = range(bisect.bisect_left(self._seqs, row.seq), bisect.bisect_right(self._seqs, row.seq))
                found.update(zip(own, _passages(row), strict=False))
        return {at: found[at] for at in positions if at in found}


@contextlib.contextmanager
def open_source(
    context: Context, path: Q, *, through: int, is_left_out: Callable[[int], bool]
) -> Iterator[StoredSource]:
    """The messages of one path up to a `seq`, for one prompt at a time. `is_left_out` takes a `seq`."""
    reader, where = Reader(context, Audience.MODEL), path & Q(is_partial=False)
    indexed = _index_for(
        context.pk, (context.created_at, context.timeline_revision, context.redaction_count, str(path))
    )
    with indexed.lock:
        if indexed.through < through:
            rows = reader.walk(where & Q(seq__gt=indexed.through, seq__lte=through), key="-seq", size=_PAGE)
            for seq, record in reversed(list(_newest(rows))):
                indexed.index.add(record)
                indexed.seqs.append(seq)
            indexed.through = through
            _evict()
        yield StoredSource(indexed, reader, where, is_left_out)


def _newest(rows: Iterator[Entry]) -> Iterator[tuple[int, Record]]:
    """The passages within reach, each with its row's `seq`, from the last backwards."""
    terms = 0
    for row in rows:
        for record in map(Record.of, reversed(_passages(row))):
            terms += len(record.terms)
            yield row.seq, record
        if terms > _REACH:
            return


def _passages(row: Entry) -> list[Passage]:
    return [passage for entry in transcript.entries_of([row]) for passage in passages_of(entry)]


def _index_for(context_pk: int, version: tuple[object, ...]) -> _Indexed:
    with _lock:
        known = _indexes.pop(context_pk, None)
        _indexes[context_pk] = known if known and known.version == version else _Indexed(version)
        return _indexes[context_pk]


def _evict() -> None:
    with _lock:
        size = sum(indexed.index.size for indexed in _indexes.values())
        while len(_indexes) > _MOST_CONVERSATIONS or size > _MOST_TERMS:
            size -= _indexes.popitem(last=False)[1].index.size
