"""The built-in fact extractor: JSON members by their keys, then patterns, then words with capitals."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from a2a_history.window.facts import Fact
from a2a_history.window.patterns import COMMON, JOINERS, MEMBER, OWN, PATTERNS

#: One pass finds them all. Its outer groups are named by their places in `PATTERNS`.
_EACH = "|".join(f"(?P<_{at}>{pattern})" for at, (_, pattern) in enumerate(PATTERNS))
#: No fact starts at a blank or inside a word, and to pass those over first is several times faster.
_ANY = re.compile(rf"(?![\s\0]|(?<=[a-z])[a-z])(?:{_EACH})")
_LABEL = re.compile(r"^(?:(?:user|assistant|tool): |call: \S+ )", re.MULTILINE)
_WORD = re.compile(r"[^\W\d_\u3040-\u30ff\u3400-\u9fff]+(?:['’.-][^\W\d_]+)*|&|[.!?:\n]")
#: Stands where a fact was found, so that the positions of the rest stay as they were.
_TAKEN = "\0"
_SPAN = 30

_Found = tuple[int, Fact]


def extract_facts(text: str, *, categories: Sequence[str] | None = None) -> list[Fact]:
    """Values exactly as they were said, each once, in the order in which they were last said."""
    found: list[_Found] = []

    def take_member(match: re.Match[str]) -> str:
        value = match[2] or match[3] or ""
        if len(value.split()) > 5:  # A sentence, in which the patterns may find more.
            return match[0]
        if value.strip():
            category = _category(value, match[1])
            found.append((match.start(), Fact(match[1], value, category, supersedes=False)))
        return _TAKEN * len(match[0])

    def take_pattern(match: re.Match[str]) -> str:
        value = next(filter(None, reversed(match.groups())))
        found.append((match.start(), _fact(value, _category_of(match), text, match.start())))
        return _TAKEN * len(match[0])

    rest = _LABEL.sub(lambda match: "\n" * len(match[0]), text)
    rest = _ANY.sub(take_pattern, MEMBER.sub(take_member, rest))
    found += ((start, _fact(rest[start:end], "name", text, start)) for start, end in _names(rest))

    latest: dict[str, Fact] = {}
    for _, fact in sorted(found, key=lambda item: item[0]):
        identity = f"{_TAKEN}{fact.key}" if fact.supersedes else fact.value
        earlier = latest.pop(identity, fact)
        # A key from JSON says more than a bare category does.
        latest[identity] = earlier if fact.key == fact.category else fact
    return [fact for fact in latest.values() if categories is None or fact.category in categories]


def _fact(value: str, category: str, text: str, start: int) -> Fact:
    fact = Fact(category, value, category, supersedes=False)
    own = OWN.search(text, max(0, start - _SPAN), start)
    if own and own[1].lower() == category and text.startswith("user: ", text.rfind("\n", 0, start) + 1):
        return replace(fact, key=f"user_{category}", supersedes=True)
    return fact


def _category_of(match: re.Match[str]) -> str:
    return PATTERNS[int(str(match.lastgroup)[1:])][0]


def _category(value: str, key: str) -> str:
    if re.search(r"(?:\b|_)id$|Id$", key):
        return "identifier"
    if match := _ANY.fullmatch(value):
        return _category_of(match)
    return "number" if not value.strip("-.0123456789") else "name" if value[0].isupper() else "other"


def _names(text: str) -> Iterator[tuple[int, int]]:
    """Runs of words with capitals, in any script that has them."""
    words = list(_WORD.finditer(text))
    common = COMMON | {word[0] for word in words if word[0].islower()}
    run: list[re.Match[str]] = []
    is_first = opens_sentence = True
    for word in [*words, None]:
        is_capital = bool(word and word[0][0].isupper() and word[0].partition("'")[0].partition("’")[0] != "I")
        if (
            word
            and run
            and len(run) < 8
            and text[run[-1].end() : word.start()] == " "
            and (is_capital or word[0] in JOINERS)
        ):
            run.append(word)
            continue
        yield from _name(run, common, opens_sentence)
        run, opens_sentence = [word] if word and is_capital else [], is_first and not run
        is_first = word is None or word[0] in ".!?:\n"


def _name(run: list[re.Match[str]], common: frozenset[str], opens_sentence: bool) -> Iterator[tuple[int, int]]:
    """At the start of a sentence, a capital shows a name only if the word is not otherwise known."""
    if run and opens_sentence:
        first = re.split("['’]", run[0][0].lower())[0]
        if first in (common if len(run) == 1 else COMMON - {"the"}):
            run = run[1:]
    capitals = [word for word in run if word[0][0].isupper()]
    if capitals and (len(capitals) > 1 or (len(capitals[0][0]) > 1 and capitals[0][0].lower() not in COMMON)):
        yield capitals[0].start(), capitals[-1].end()
