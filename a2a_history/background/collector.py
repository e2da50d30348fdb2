"""Keeping Python's garbage collector from stopping every reply for a fifth of a second, about once a second.

It starts whenever 700 more objects are alive than when it last ran, and the chunks of a hundred turns are that many
several times over. They are not garbage, but they bring on collections of the whole heap. So while many turns run, it
waits for as many more objects as their chunks explain. docs/performance.md has the figures.
"""

import gc
import threading

_OBJECTS_A_TURN = 200
#: With fewer, the project's threshold is left as it is.
_MANY_TURNS = 10

_lock = threading.Lock()
_projects_own: int | None = None


def allow_for(turns: int) -> None:
    """Call this when the number of running turns has changed."""
    global _projects_own
    with _lock:
        own = gc.get_threshold()[0] if _projects_own is None else _projects_own
        if own and turns >= _MANY_TURNS:  # Zero turns the collector off.
            _projects_own = own
            gc.set_threshold(max(own, turns * _OBJECTS_A_TURN))
        elif _projects_own is not None:
            _projects_own = None
            gc.set_threshold(own)
