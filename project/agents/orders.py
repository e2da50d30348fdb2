"""Reading a pizza order from what a customer has said."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

#: Each pizza, and a pattern for the words that ask for it.
MENU = {
    "Margherita": "margh?[ae]rita|plain|cheese|basil",
    "Pepperoni": "pepperoni|salami",
    "Hawaiian": "hawaiian|pineapples?|ham",
    "Mushroom": "mushrooms?|funghi",
    "Vegetarian": "vegetarian|veggie|vegetables?",
}
_SIZES = {"small": "small|personal", "medium": "medium|regular", "large": "large|big|family"}
_COUNTS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]
_COUNT = re.compile(rf"\b([1-9]\d?|{'|'.join(_COUNTS)})\s+(?:\w+\s+)?(?:pizza|{'|'.join([*MENU.values()])})")
_REFUSAL = re.compile(r"\b(?:no|not|without|except|hate|don't (?:want|like))\s+(?:an?\s+|any\s+|the\s+)?\w+")
_GIVING_UP = re.compile(r"\b(?:cancel|never ?mind|forget it)\b")
_AGAIN = re.compile(r"\b(?:same|again|another|usual)\b")


@dataclass(frozen=True)
class Order:
    pizza: str = ""
    size: str = ""
    count: int = 0
    is_dropped: bool = False

    def __str__(self) -> str:
        many = self.count > 1
        return " ".join(filter(None, [str(self.count) * many, self.size, self.pizza, "pizza" + "s" * many]))


def read(lines: Iterable[str], earlier_lines: Iterable[str] = ()) -> Order:
    """Later lines win. "The same again" fills the gaps from `earlier_lines`."""
    order = Order()
    for line in lines:
        words = _REFUSAL.sub("", line.lower().replace("’", "'"))
        if not order.pizza and _AGAIN.search(words):
            order = read(earlier_lines)
        counts = [int(word) if word.isdigit() else _COUNTS.index(word) + 1 for word in _COUNT.findall(words)]
        order = replace(
            order,
            pizza=_named(MENU, words) or order.pizza,
            size=_named(_SIZES, words) or order.size,
            count=counts[-1] if counts else order.count,
            is_dropped=bool(_GIVING_UP.search(words)),
        )
    return order


def _named(choices: dict[str, str], words: str) -> str:
    """The first that the words name, so that "pepperoni with extra cheese" is a Pepperoni."""
    places = {name: re.search(rf"\b(?:{pattern})s?\b", words) for name, pattern in choices.items()}
    return min(((place.start(), name) for name, place in places.items() if place), default=(0, ""))[1]
