"""What a conversation's last prompt was like, as the REST API and the admin show it."""

from dataclasses import dataclass

from a2a_history.conversations.queries import paths
from a2a_history.conversations.reader import Audience, Reader
from a2a_history.models import Context, WindowState
from a2a_history.window.compaction.facts import Fact
from a2a_history.window.prompts import compactions


@dataclass(frozen=True)
class Report:
    """The size of a conversation's last prompt, and the summary and facts that replace its older messages.

    Attributes:
        model: The last prompt's model. `None` if no prompt has been built.
        tokens: The last prompt's size. `None` if no prompt has been built.
        limit: Its input limit in tokens, if that is known.
        summary: The summary of the older messages, or an empty string.
        facts: The facts that were kept from them, oldest first.
        through_seq: The `seq` of the last message that the summary and facts replace. `None` if there are none.
    """

    model: str | None
    tokens: int | None
    limit: int | None
    summary: str
    facts: tuple[Fact, ...]
    through_seq: int | None


def report(context: Context) -> Report:
    """Read what is stored about a conversation's context window. It takes two queries, and counts no tokens.

    The agent's `HIDE` setting is not applied, so the summary and facts may come from steps that the owner cannot see.

    Args:
        context: The conversation. The summary and facts are those of its selected version.

    Returns:
        The report.
    """
    return report_for(Reader(context, Audience.STAFF))


def report_for(reader: Reader) -> Report:
    """The same, with the summary and facts only for an audience that may see them."""
    context = reader.context
    state = WindowState.objects.filter(context=context).first() or WindowState()
    compaction = compactions.for_path(context.pk, paths.SELECTED).defer("layout").last()
    return Report(
        model=state.model or None,
        tokens=state.tokens,
        limit=state.limit,
        summary=compaction.summary if compaction and reader.sees_summaries else "",
        facts=tuple(Fact(*fields) for fields in compaction.facts) if compaction and reader.sees_summaries else (),
        through_seq=compaction.through_seq if compaction else None,
    )
