import asyncio
import time
from pathlib import Path


def count(turn):
    """Streams "0 1 2 …" until the file that the message names exists, and then writes in it how it ended."""
    signal, number = Path(turn.text), 0
    try:
        while not signal.exists() and number < 2000:
            yield f"{number} "
            number += 1
            time.sleep(0.03)
    except GeneratorExit:
        signal.write_text("stopped")
        raise


async def idle(turn):
    await turn.ahistory()
    await asyncio.sleep(float(turn.text))
    return "Awake"


async def stall(turn):
    time.sleep(float(turn.text))  # On the event loop itself.
    return "Awake"


def repeat(turn):
    for chunk in ("re", ":", turn.text):
        yield chunk
        time.sleep(0.02)
