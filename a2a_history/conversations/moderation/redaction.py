"""Removing words from everywhere that we have written them."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from django.db.models import Q
from django.views.decorators.debug import sensitive_variables

from a2a_history.conversations.censor import fingerprints, folding, phrases
from a2a_history.conversations.censor.call_names import CallNames
from a2a_history.conversations.moderation import audit, staff_actions
from a2a_history.conversations.moderation.audit import Action
from a2a_history.conversations.moderation.phrase_search import PhraseSearch, Rewrite
from a2a_history.conversations.queries import reading
from a2a_history.conversations.storage import files, purging
from a2a_history.conversations.writing import declared_words, derived_data, tagging
from a2a_history.errors import InvalidInput, NotFound
from a2a_history.models import Context, FileBlock, Flag, Message
from a2a_history.wire import graphemes, identity, states
from a2a_history.wire.damage import MASK
from a2a_history.wire.kinds import OPAQUE_KEYS
from a2a_history.wire.parts import without_opaque
from a2a_history.wire.structure import Calls
from a2a_history.wire.values import Json, clean_text

_EXAMPLES = 20


@dataclass
class RedactionPreview:
    """What redacting a phrase would do."""

    count: int = 0
    #: The first messages that would change, each with what it would then hold.
    examples: list[tuple[Message, Json]] = field(default_factory=list)
    #: Files that would stay, and in which a phrase could be compressed or drawn.
    opaque_files: int = 0


@sensitive_variables()
def redact_phrase(context: Context, phrase: str, *, by: Any = None, reason: str = "") -> int:
    """Replace a phrase with "[redacted]" throughout a conversation, in every version. This cannot be undone.

    It covers messages, text files, metadata, the name, tags, feedback comments and the reasons that staff gave. A
    binary file in which the phrase is found is removed. Summaries and the title are made anew, and what a running agent
    says next is masked too. Open flags on the changed messages are closed.

    Args:
        context: The conversation.
        phrase: The words to remove. Letter case, accents, spacing and escapes are ignored.
        by: The user who does it, for the audit trail.
        reason: Why, for the audit trail.

    Returns:
        How many messages held the phrase.

    Raises:
        ConversationHeld: The conversation is under a legal hold.
        InvalidInput: The phrase is blank, or the reason has over 1,000 characters.
        NotFound: The conversation has been deleted.
    """
    marks = _fingerprints_of(phrase)
    reason = phrases.censor_value(audit.checked_reason(reason), marks)
    # SQLite has one lock for all conversations. So the search comes first, and under the lock it only catches up.
    found = PhraseSearch(context, marks)
    deque(found, maxlen=0)

    def work(locked: Context) -> int:
        redaction = _Redaction(locked, marks)
        holders = set(FileBlock.objects.filter(message__context=context.pk).values_list("message", flat=True))
        for row, finding in found:
            if finding.rewrite:
                redaction.rewrite(row, finding.rewrite)
            elif row.pk in holders:
                _drop_other_files(row)  # Those of an artifact's earlier versions.
        count = sum(not is_echo for is_echo in redaction.rewritten.values())
        audit.log(Action.REDACT_PHRASE, redaction.context, by=by, reason=reason, messages=count)
        redaction.finish(by)
        return count

    count = derived_data.take_out(context.pk, work)
    purging.purge()
    return count


@sensitive_variables()
def redact_message(message: Message, *, by: Any = None, reason: str = "") -> None:
    """Replace all that a message or artifact holds, files included, with "[redacted]". This cannot be undone.

    Summaries and the title are made anew, and open flags on the message are closed. Other messages that quote it stay
    as they are: use `redact_phrase` for those.

    Args:
        message: The message or artifact. This object is not updated.
        by: The user who does it, for the audit trail.
        reason: Why, for the audit trail.

    Raises:
        ConversationHeld: Its conversation is under a legal hold.
        InvalidInput: The reason has over 1,000 characters.
        NotFound: The message has been deleted.
    """

    def work(locked: Context) -> None:
        redaction = _Redaction(locked, [])
        row = redaction.context.messages.filter(pk=message.pk).first()
        if row is None:
            raise NotFound("There is no such message.")
        for copy in _copies(row):
            if not (copy.is_redacted and copy.text == MASK):
                texts = [copy.text, *(part["text"] for part in copy.parts if "text" in part)]
                redaction.marks += [*fingerprints.of_quotations(texts), *map(fingerprints.of_part, copy.parts)]
            new_files: dict[str, bytes] = {}
            content = phrases.emptied(copy.payload, new_files, Calls(CallNames(locked)))
            redaction.rewrite(copy, Rewrite.of(content, new_files))
        audit.log(Action.REDACT_MESSAGE, redaction.context, by=by, reason=reason, seq=row.seq)
        redaction.finish(by, is_whole=True)

    derived_data.take_out(message.context_id, work)
    purging.purge()


@sensitive_variables()
def preview(context: Context, phrase: str) -> RedactionPreview:
    """Writes nothing."""
    result = RedactionPreview()
    for row, finding in PhraseSearch(context, _fingerprints_of(phrase)):
        if row.is_echo:
            continue
        result.opaque_files += finding.opaque_files
        if finding.rewrite:
            result.count += 1
            result.examples += [(row, finding.rewrite.content)] if result.count <= _EXAMPLES else []
    return result


class _Redaction:
    """Takes a locked conversation's rewritten messages, and then masks the words that stand beside them."""

    def __init__(self, context: Context, marks: list[Json]) -> None:
        self.context, self.marks = context, marks
        #: Whether each is an echo, by primary key.
        self.rewritten: dict[int, bool] = {}
        self._replies: dict[str, str] = {}

    def rewrite(self, row: Message, rewrite: Rewrite) -> None:
        self._replies[identity.of_reply(row.payload)] = identity.of_reply(rewrite.content)
        self.rewritten[row.pk] = row.is_echo
        row.payload, row.search_text, row.is_redacted = (
            rewrite.content,
            "" if row.is_echo else rewrite.search_text,
            True,
        )
        row.save(update_fields=["payload", "search_text", "is_redacted"])
        for sha256, data in rewrite.new_files.items():
            files.save(row, sha256, data)
        _drop_other_files(row)

    def finish(self, by: Any, *, is_whole: bool = False) -> None:
        self._drop_opaque_fields()
        self._warn_unfinished_tasks()
        self._censor_tags()
        for flag in self.context.flags.filter(status=Flag.Status.OPEN):
            if flag.message_id in self.rewritten:
                staff_actions.resolve(flag, is_upheld=True, by=by)
        declared_words.mask(self.context, self.marks, self.rewritten if is_whole else ())

    def _drop_opaque_fields(self) -> None:
        """A provider's encrypted reasoning may hold the words, and would give them back to the model."""
        holders = Q(*(("payload__contains", key) for key in OPAQUE_KEYS), _connector=Q.OR)
        for row in reading.walk(self.context.messages.filter(holders).defer("search_text")):
            row.payload = without_opaque(row.payload)
            row.save(update_fields=["payload"])

    def _censor_tags(self) -> None:
        names = self.context.tags
        if (censored := phrases.censor_value(names, self.marks)) != names:
            shortened = (graphemes.head(name, tagging.MAX_TAG_LENGTH) for name in censored)
            tagging.replace(self.context, tagging.checked(shortened))

    def _warn_unfinished_tasks(self) -> None:
        """Leave the fingerprints by which the writer censors what their agents say next."""
        for task in self.context.tasks.exclude(state__in=states.TERMINAL):
            task.redactions += self.marks
            # So that the same reply, given a second way and censored, is still known for an echo.
            task.replies = [[kind, self._replies.get(said, said)] for kind, said in task.replies]
            task.save(update_fields=["redactions", "replies"])


def _fingerprints_of(phrase: str) -> list[Json]:
    if not isinstance(phrase, str) or not folding.folded(phrase):
        raise InvalidInput("The phrase to redact must have a visible character.")
    return fingerprints.of_spacings(clean_text(phrase))


def _copies(row: Message) -> list[Message]:
    """A message and, if it is a reply that the agent gave in several ways, those of them that readers never see."""
    if row.task_id is None or row.role == Message.Role.USER:
        return [row]
    others = Message.objects.filter(task=row.task_id, role=row.role).exclude(pk=row.pk)
    reply = identity.of_reply(row.payload)
    others = others if row.is_echo else others.filter(is_echo=True)
    return [row, *(other for other in reading.walk(others) if identity.of_reply(other.payload) == reply)]


def _drop_other_files(row: Message) -> None:
    row.file_blocks.exclude(sha256__in=files.hashes(row.payload)).delete()
