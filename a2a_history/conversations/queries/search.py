"""Searching what was said. An index narrows the messages down, and a scan of those has the last word."""

import re
from collections.abc import Iterator
from typing import Any

from django.db import connections
from django.db.models import Q, QuerySet
from django.db.models.expressions import RawSQL

from a2a_history.conversations.queries import search_spellings, search_words
from a2a_history.conversations.queries.search_words import Term
from a2a_history.conversations.storage.transactions import alias, unlocked
from a2a_history.models import Context, Message, search_index
from a2a_history.models.search_index import Clause, Key
from a2a_history.wire.kinds import Kind
from a2a_history.wire.parts import passages, text_of
from a2a_history.wire.values import Json

_MAX_TERMS = 100
_MAX_CLAUSES = 8
#: A shorter token, in bytes, is in so many messages that looking it up costs more than it saves.
_TELLING_LENGTH = 4
_FEW = 500
#: Tokens can take twice the room of their text, and MariaDB by default holds no value above 16 MiB.
_MAX_BYTES = 15_000_000
#: In characters. So long a text takes longer to tokenise than a transaction takes.
_SLOW_LENGTH = 200_000


def searched_text(content: Json) -> str:
    """What a search reads of a message or artifact: its text, its name, its files' names, its data and reasoning."""
    pieces = [text_of(content), content.get("name", "")]
    for part in content["parts"]:
        pieces += [part.get("filename", ""), *_values(part.get("data"))]
    return "\n".join(filter(None, [*pieces, *passages(content, Kind.REASONING)]))


def search_text_of(content: Json) -> str:
    """The value of `Message.search_text` for a message or artifact. Saving that is all that the index needs."""
    text = searched_text(content)
    return _tokenised(text) if len(text) < _SLOW_LENGTH else unlocked(_tokenised, text)


def matching(messages: QuerySet[Message], query: str) -> QuerySet[Message]:
    """Those of the messages that hold every word of the query, each at the start of a word. It asks the index now."""
    if not (terms := _terms(query)):
        return messages.none()
    messages = messages.filter(scan_for(query))
    connection = connections[messages.db]
    lookup = search_index.lookup(connection, _clauses(terms))
    if lookup is None:
        return messages
    # No planner knows how rare a word is. Given a short list, it leaves the caller's other messages unread.
    ids = search_index.first_ids(connection, *lookup, count=_FEW + 1)
    return messages.filter(pk__in=ids if len(ids) <= _FEW else RawSQL(*lookup))


def scan_for(query: str) -> Q:
    """What `matching` asks of a message, without the index."""
    return Q(*map(_condition, _terms(query))) or Q(pk__in=[])


def look_up(query: str) -> Q:
    """What `matching` asks of a message, as one condition that the database can combine with its other indexes."""
    return scan_for(query) & search_index.condition(connections[alias()], _clauses(_terms(query)))


def messages_in(contexts: QuerySet[Context], query: str) -> QuerySet[Message]:
    """The messages of these conversations that match and are not progress, each with its conversation."""
    rows = Message.objects.filter(context__in=contexts.order_by().values("pk"), is_progress=False)
    return matching(rows, query).defer("search_text").select_related("context")


def is_match(content: Json, query: str) -> bool:
    """Whether a message or artifact would be found, were it stored like this."""
    words = search_text_of(content)
    return all(pattern.search(words) for pattern in _patterns(query))


def named(contexts: QuerySet[Context], query: str) -> QuerySet[Context]:
    """Those of a caller's conversations whose name matches. It reads their names now: no copy of them is kept."""
    patterns = _patterns(query)
    names = contexts.filter(name__gt="").order_by().values_list("pk", "name") if patterns else ()
    texts = ((pk, search_words.spaced(search_words.tokens(name))) for pk, name in names)
    return contexts.filter(pk__in=[pk for pk, text in texts if all(pattern.search(text) for pattern in patterns)])


def _tokenised(text: str) -> str:
    found, room = "", _MAX_BYTES
    for tokens in search_words.tokens_in_blocks(text, without_repeats=len(text) >= _SLOW_LENGTH):
        data = search_words.spaced(tokens).encode()[:room]
        found += data.decode(errors="ignore")  # CPython grows it in place.
        if not (room := room - len(data)):
            break
    return found


def _terms(query: str) -> list[Term]:
    return search_words.terms(query)[:_MAX_TERMS]


def _pattern(term: Term) -> str:
    """A regular expression that finds a term in `search_text`."""
    return f" (?:{'|'.join(search_spellings.pattern(' '.join(phrase)) for phrase in term)})"


def _patterns(query: str) -> list[re.Pattern[str]]:
    return [re.compile(_pattern(term)) for term in _terms(query)]


def _condition(term: Term) -> Q:
    needle = search_words.spaced(term[0])
    if len(term) > 1 or search_spellings.has_variants(needle):
        return Q(search_text__regex=_pattern(term))
    return Q(search_text__contains=needle)  # Which is several times faster.


def _clauses(terms: list[Term]) -> list[Clause]:
    """What to ask the index: the most telling of the clauses that every match meets."""
    clauses = sorted((clause for term in terms for clause in _clauses_of(term)), key=_length, reverse=True)
    return ([clause for clause in clauses if _length(clause) >= _TELLING_LENGTH] or clauses)[:_MAX_CLAUSES]


def _clauses_of(term: Term) -> list[Clause]:
    """A clause for each token that all of a term's spellings have, and one for the tokens in which they differ."""
    spellings = [_token_clauses(phrase) for phrase in term]
    shared = [clause for clause in spellings[0] if all(clause in others for others in spellings)]
    rests = [[clause for clause in spelling if clause not in shared] for spelling in spellings]
    return [*shared, [key for rest in rests for key in max(rest, key=_length)]] if all(rests) else shared


def _token_clauses(phrase: list[str]) -> list[Clause]:
    clauses = []
    for place, token in enumerate(phrase, 1):
        variants, are_whole = search_spellings.variants(token)
        if all(map(search_index.is_indexed, variants)):
            clauses.append([Key(variant, place == len(phrase) or not are_whole) for variant in variants])
    return clauses


def _length(clause: Clause) -> int:
    return min(len(key.token.encode()) for key in clause)


def _values(data: Any) -> Iterator[str]:
    if isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _values(item)
    elif data is not None and not isinstance(data, bool):
        yield str(data)
