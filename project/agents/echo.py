import re
import time
from collections.abc import Iterator

from a2a_history.agents import Turn


def echo(turn: Turn) -> Iterator[str]:
    """Streams the user's words back, about twelve a second."""
    words = re.findall(r"\s*\S+", turn.text or "You sent no text.")
    for word in words:
        yield word
        time.sleep(min(0.08, 30 / len(words)))
