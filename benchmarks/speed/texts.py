"""Made-up prose whose words are as unevenly frequent as real ones, which is what a search index feels."""

import itertools
import random
import string

LENGTH = 500

_chance = random.Random(0)
_WORDS = ["".join(_chance.choices(string.ascii_lowercase, k=_chance.randint(2, 9))) for _ in range(20_000)]
_ZIPF = list(itertools.accumulate(1 / rank for rank in range(1, len(_WORDS) + 1)))


def text(length: int = LENGTH) -> str:
    return " ".join(_chance.choices(_WORDS, cum_weights=_ZIPF, k=length // 3 + 1))[:length]
