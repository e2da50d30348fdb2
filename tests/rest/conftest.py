import pytest

from a2a_history.conversations import record
from tests.support import message


@pytest.fixture
def store(alice):
    """Records a payload, by default as Alice's."""
    return lambda payload, agent="echo", user=alice, **options: record(payload, agent=agent, user=user, **options)


@pytest.fixture
def say(store):
    def say(text="hello", context="c1", *, parts=None, **options):
        return store(message(text, contextId=context) | ({"parts": parts} if parts else {}), **options)

    return say
