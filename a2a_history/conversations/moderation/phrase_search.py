"""Looking through a conversation's messages and files for phrases, which is the slow part of a redaction."""

from collections.abc import Iterator
from dataclasses import dataclass

from a2a_history.conversations.access import consent
from a2a_history.conversations.censor import phrases
from a2a_history.conversations.censor.call_names import CallNames
from a2a_history.conversations.queries import reading, search
from a2a_history.conversations.storage import files
from a2a_history.models import Context, Message
from a2a_history.wire import states
from a2a_history.wire.structure import Calls
from a2a_history.wire.values import Json, digest


@dataclass(frozen=True)
class Rewrite:
    """What a message is to hold."""

    content: Json
    search_text: str
    #: The bytes of the files that it did not have before, by hash.
    new_files: dict[str, bytes]

    @staticmethod
    def of(content: Json, new_files: dict[str, bytes] | None = None) -> "Rewrite":
        return Rewrite(content, search.search_text_of(content), new_files or {})


@dataclass(frozen=True)
class Finding:
    #: `None` if the message holds no phrase.
    rewrite: Rewrite | None
    #: How many of its files would stay, in which a phrase could be compressed or drawn.
    opaque_files: int


class PhraseSearch:
    """Remembers what it has found, so that a second pass searches only the messages that are new or have changed."""

    def __init__(self, context: Context, marks: list[Json]) -> None:
        self._context, self._marks = context, marks
        self._found: dict[tuple[str, bool], Finding] = {}

    def __iter__(self) -> Iterator[tuple[Message, Finding]]:
        context, names = self._context, CallNames(self._context)
        unfinished = context.tasks.exclude(state__in=states.TERMINAL)
        active = {task.pk for task in unfinished if task.state not in states.WAITING or consent.open_request(task)}
        for row in reading.walk(context.messages.defer("search_text")):
            calls = Calls(names, may_run=row.task_id in active)
            if (key := (digest(row.pk, row.payload), calls.may_run)) not in self._found:
                self._found[key] = self._search(row, calls)
            yield row, self._found[key]

    def _search(self, row: Message, calls: Calls) -> Finding:
        old = files.hashes(row.payload)
        contents = {sha256: files.read_whole(row, sha256) for sha256 in old}
        content = phrases.censor(row.payload, self._marks, contents, calls)
        kept = files.hashes(content)
        opaque_files = sum(phrases.encoding_of(contents[sha256]) is None for sha256 in kept)
        if content is row.payload:
            return Finding(None, opaque_files)
        return Finding(Rewrite.of(content, {sha256: contents[sha256] for sha256 in kept - old}), opaque_files)
