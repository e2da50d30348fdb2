"""Taking samples fairly, and printing them."""

import statistics
from collections.abc import Callable, Sequence


def interleaved(measures: Sequence[Callable[[], float]], repeats: int) -> list[list[float]]:
    """Each measure's samples. They take turns, and turns at going first, after one round that warms them up."""
    samples: list[list[float]] = [[] for _ in measures]
    for number in range(repeats + 1):
        for measure, taken in list(zip(measures, samples, strict=True))[:: -1 if number % 2 else 1]:
            taken.append(measure())
    return [taken[1:] for taken in samples]


def ratio(these: list[float], those: list[float]) -> float:
    return statistics.median(these) / statistics.median(those)


def spread(these: list[float], those: list[float]) -> str:
    """The ratio of the medians, with the lowest and highest of any one round."""
    rounds = [this / that for this, that in zip(these, those, strict=True)]
    return f"{_short(ratio(these, those))}× ({_short(min(rounds))}–{_short(max(rounds))})"


def duration(samples: list[float]) -> str:
    seconds = statistics.median(samples)
    return f"{_short(seconds)} s" if seconds >= 1 else f"{_short(seconds * 1000)} ms"


def rate(samples: list[float]) -> str:
    return f"{_short(1 / statistics.median(samples))} a second"


def verdict(target: str, is_met: bool) -> str:
    return f"{target}, {'met' if is_met else 'missed'}"


def print_heading(*cells: str) -> None:
    print(f"\n| {' | '.join(cells)} |\n{'|---' * len(cells)}|")


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def _short(number: float) -> str:
    return f"{number:.{0 if number >= 100 else 1 if number >= 10 else 2}f}"
