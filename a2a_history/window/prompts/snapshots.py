"""Reading what a stored conversation's prompt starts from, and saving what the guard made of it."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from datetime import datetime, timedelta
from itertools import accumulate
from operator import itemgetter

from django.db.models import Q

from a2a_history.conversations.queries import paths
from a2a_history.conversations.reader import Audience, Reader, prompts
from a2a_history.conversations.storage import transactions
from a2a_history.errors import NotFound
from a2a_history.models import Compaction, Context, Message, WindowState
from a2a_history.window.compaction.draft import Draft
from a2a_history.window.compaction.entries import Entry
from a2a_history.window.compaction.facts import Fact
from a2a_history.window.compaction.guard import ChosenStrategy
from a2a_history.window.counting.meter import Anchor, Meter
from a2a_history.window.messages import text_of
from a2a_history.window.prompts import compactions, transcript
from a2a_history.window.prompts.attachments import Allowance
from a2a_history.wire import times
from a2a_history.wire.values import Json, clean_text

_MEASURED = ["model", "tokens", "recalled_tokens", "limit", "crossed", "strategy_state"]
#: What holds for one model only.
_LEARNT = ["reported_tokens", "reported_estimate", "learnt_limit", "learnt_at"]
#: A limit that was learnt from a refusal may be a guess, and a server may be given a larger window.
_LEARNT_LIMIT_LASTS = timedelta(days=1)


@dataclass(frozen=True)
class Snapshot:
    """A conversation as it was read, outside its lock."""

    context: Context
    reply_to: Message | None
    #: The path through its versions that was read.
    path: Q
    state: WindowState
    #: Unsaved and empty if there is none.
    compaction: Compaction
    entries: list[Entry]
    #: False if other tasks' messages were left out, which a compaction would then pass over for good.
    is_whole: bool
    #: The one that was asked for, or a lower one that the conversation has learnt.
    limit: int | None
    has_new_model: bool

    @property
    def anchor(self) -> Anchor | None:
        state = self.state
        if self.has_new_model:
            return None
        if state.reported_tokens and state.reported_estimate:
            return Anchor(state.reported_tokens, state.reported_estimate)
        return None

    def draft(self, meter: Meter, system: Sequence[Json], tail: Sequence[Entry]) -> Draft:
        known = (Fact(*fields) for fields in self.compaction.facts)
        site = self.compaction.layout.get("site", "system-append")
        return Draft([*self.entries, *tail], meter, system=system, known=known, site=site)


def load(
    context: Context, reply_to: Message | None, model: str, limit: int | None, *, with_own_steps: bool
) -> Snapshot:
    """Read a conversation. If its selected version changes during the read, read it again under its lock."""

    def read() -> Snapshot | None:
        return _read(context, reply_to, model, limit, with_own_steps=with_own_steps)

    def read_locked() -> Snapshot | None:
        transactions.must_lock(context.pk)
        return read()

    snapshot = read() or transactions.write(read_locked)
    assert snapshot
    return snapshot


def _read(
    context: Context,
    reply_to: Message | None,
    model: str,
    limit: int | None,
    *,
    with_own_steps: bool,
    only_earlier: bool = False,
) -> Snapshot | None:
    # First, so that a redaction or a change of path during any later read is noticed.
    current, path = compactions.with_path(context.pk, reply_to)
    if current is None:
        raise NotFound("There is no such conversation.")
    usable = compactions.usable(context.pk, path)
    if reply_to and only_earlier:
        usable = usable.filter(through_seq__lt=reply_to.seq, drawn_seq__lte=reply_to.seq)
    compaction = usable.last() or Compaction(through_seq=0)
    layout = compaction.layout.get("entries", [])
    kept = {seq for item in layout if "message" not in item for seq in (item["origin"][0], *item.get("earlier", ()))}
    if reply_to and reply_to.seq <= compaction.through_seq and reply_to.seq not in kept:
        # A later turn has overtaken this one, or this one answers an old question again.
        return _read(context, reply_to, model, limit, with_own_steps=with_own_steps, only_earlier=True)

    rows = Reader(context, Audience.MODEL).transcript(path & (Q(seq__gt=compaction.through_seq) | Q(seq__in=kept)))
    unmoved = Context.objects.filter(pk=context.pk, timeline_revision=current.timeline_revision)
    if (again := unmoved.select_related("window_state").first()) is None:
        return None
    state = getattr(again, "window_state", None) or WindowState(context_id=context.pk)
    if path is not paths.SELECTED:
        state.strategy_state = {}  # It is the selected path's.
    if state.model == model and state.learnt_at and times.now() - state.learnt_at < _LEARNT_LIMIT_LASTS:
        limit = min(filter(None, [limit, state.learnt_limit]))
    own = [row for row in rows if not reply_to or row.seq <= reply_to.seq or row.task_id == reply_to.task_id]
    # An artifact that is still streaming takes a new number when it is whole, and is read then.
    shown = [row for row in own if not row.is_partial and (with_own_steps or not reply_to or row.seq <= reply_to.seq)]
    said = {entry.origin: entry for entry in transcript.entries_of(prompts.in_turns(shown), Allowance(model, limit))}
    earlier = (_entry_of(item) if "message" in item else said.get(tuple(item["origin"])) for item in layout)
    later = (entry for origin, entry in said.items() if origin and origin[0] > compaction.through_seq)
    entries = _merged(list(filter(None, earlier)), list(later), prompts.places(shown))
    is_whole = len(own) == len(rows) and not only_earlier
    return Snapshot(
        current, reply_to, path, state, compaction, entries, is_whole, limit, has_new_model=state.model != model
    )


def _merged(earlier: list[Entry], later: list[Entry], turns: dict[int, int]) -> list[Entry]:
    """A compaction cuts by `seq`, so a reply after its cut may answer a question that it has kept."""

    def turn_of(entry: Entry) -> int:
        return turns.get(entry.origin[0], 0) if entry.origin else 0

    # A running maximum leaves the compaction's own order as its strategy made it.
    places = [*accumulate(map(turn_of, earlier), max), *map(turn_of, later)]
    return [entry for _, entry in sorted(zip(places, [*earlier, *later], strict=True), key=itemgetter(0))]


def compaction_of(
    snapshot: Snapshot, before: Sequence[Entry], draft: Draft, chosen: ChosenStrategy | None
) -> Compaction:
    """The unsaved `Compaction` for a draft. It lists what the prompt has up to the last row that was changed."""
    after = set(draft.entries)
    through = max([snapshot.compaction.through_seq, *(e.origin[0] for e in before if e.origin and e not in after)])
    listed = [e for e in draft.entries if e.is_summary or (e.origin and e.origin[0] <= through)]
    return Compaction(
        through_seq=through,
        drawn_seq=max(snapshot.compaction.drawn_seq, draft.sources.drawn_seq),
        summary="\n".join(text_of(entry.message).partition("\n")[2] for entry in listed if entry.is_summary),
        facts=[astuple(fact) for fact in draft.facts],
        layout={
            "site": draft.site,
            "recalls": bool(chosen and chosen.recalls),
            "entries": list(map(_layout_item, listed)),
        },
    )


def _layout_item(entry: Entry) -> Json:
    if not (entry.is_summary or entry.is_shortened):
        return {"origin": entry.origin} | ({"earlier": entry.earlier_rows} if entry.earlier_rows else {})
    message = entry.message | {"content": clean_text(entry.message["content"])}
    at = entry.at.isoformat() if entry.at else None
    return {"origin": entry.origin, "message": message, "at": at, "is_quoted": entry.is_quoted}


def _entry_of(item: Json) -> Entry:
    origin, at = item["origin"] and tuple(item["origin"]), item["at"] and datetime.fromisoformat(item["at"])
    return Entry(
        item["message"], origin, at, is_summary=not origin, is_shortened=bool(origin), is_quoted=item["is_quoted"]
    )


def save(snapshot: Snapshot, compaction: Compaction | None) -> bool:
    """Store the prompt's size and any new compaction.

    Returns false if the conversation was redacted or deleted meanwhile. The prompt must not be used then.
    """

    def work() -> bool:
        context = transactions.lock(pk=snapshot.context.pk)
        if context is None or context.redaction_count != snapshot.context.redaction_count:
            return False
        values = {name: getattr(snapshot.state, name) for name in _MEASURED}
        if snapshot.has_new_model:
            values |= dict.fromkeys(_LEARNT)
        if context.branch != snapshot.context.branch or snapshot.path is not paths.SELECTED:
            del values["strategy_state"]  # It may hold words that the selected path does not.
        if not WindowState.objects.filter(context=context).update(**values):
            WindowState.objects.create(context=context, **values)
        if compaction:
            after = snapshot.compaction.pk or 0
            compactions.store(compaction, context, read=snapshot.context, reply_to=snapshot.reply_to, after=after)
        return True

    return transactions.write(work)
