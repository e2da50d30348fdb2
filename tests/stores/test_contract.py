"""What every back end must do."""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from asgiref.sync import async_to_sync
from hypothesis import given
from hypothesis import strategies as st

from a2a_history.errors import InvalidInput
from a2a_history.stores import MemoryStore, RedisStore
from tests.stores.writer import write_and_read
from tests.support import database_url, running

ODD_KEYS = [
    *["", " ", "a", "A", "a ", "á", "a\u0301", "a\x00b", "a\x01", "a\x010", "a\udb8d", "a\ufffd", "a\nb", "你好", "😀"],
    *[".", "..", "../../out", "/etc/x", "a/b", "a%2Fb", "a\\b", "CON", "a*", "a?", "a[b]", "a_", "a%"],
    *["x" * 5000 + "1", "x" * 5000 + "2"],
]
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


def test_a_value_is_set_replaced_and_deleted(store):
    assert (store.get("k"), store.get("k", "other"), store.has("k")) == (None, "other", False)
    store.set("k", 1)
    store.set("k", 2)
    assert (store.get("k"), store.has("k"), store.keys()) == (2, True, ["k"])
    store.delete("k")
    store.delete("k")
    assert (store.has("k"), store.keys()) == (False, [])


@given(value=VALUES)
def test_any_json_value_reads_back(store, value):
    store.set("k", value)
    assert repr(store.get("k", "missing")) == repr(value)


@pytest.mark.parametrize("value", [None, 9007199254740993, "a\x00b", "a\udb8d"], ids=ascii)
def test_awkward_values_read_back(store, value):
    store.set("k", value)
    assert store.has("k")
    assert store.get("k", "missing") == value


def test_values_are_copied_both_ways(store):
    value = {"list": [1]}
    store.set("k", value)
    value["list"].append(2)
    store.get("k")["list"].append(3)
    assert store.get("k") == {"list": [1]}


def test_bad_values_and_lifetimes_are_refused_and_the_old_value_stays(store):
    store.set("k", "old")
    for value, ttl in [(object(), None), (float("nan"), None), (b"x", None), (1, 0), (1, -1), (1, "5")]:
        with pytest.raises(InvalidInput, match=r"JSON|TTL"):
            store.set("k", value, ttl)
    assert store.get("k") == "old"


def test_odd_keys_stay_apart_and_prefixes_are_literal(store):
    for index, key in enumerate(ODD_KEYS):
        store.set(key, index)
    assert [store.get(key) for key in ODD_KEYS] == list(range(len(ODD_KEYS)))
    for prefix in [*ODD_KEYS, "x" * 300]:
        assert store.keys(prefix) == sorted(key for key in ODD_KEYS if key.startswith(prefix))


def test_entries_expire_and_are_swept(store):
    for key in ("read", "unread", "renewed"):
        store.set(key, 1, 0.01)
    store.set("renewed", 1)
    store.set("later", 1, 60)
    store.set("never", 1, float("inf"))
    time.sleep(0.03)

    assert not store.has("read")
    assert store.keys() == ["later", "never", "renewed"]
    left = 0 if isinstance(store, RedisStore) else 1
    assert [store.sweep(dry_run=True), store.sweep(), store.sweep()] == [left, left, 0]
    assert store.keys() == ["later", "never", "renewed"]


@async_to_sync
async def use_async_twins(store):
    await store.aset("k", [1], 60)
    seen = [await store.aget("k"), await store.ahas("k"), await store.akeys("k")]
    await store.adelete("k")
    return [*seen, await store.aget("k", "gone")]


def test_async_twins_do_the_same(store):
    assert use_async_twins(store) == [[1], True, ["k"], "gone"]


@pytest.mark.django_db(transaction=True)
def test_concurrent_writers_lose_nothing_and_tear_nothing(store, settings):
    names = ["a", "b", "c"]
    if isinstance(store, MemoryStore):
        with ThreadPoolExecutor() as threads:
            list(threads.map(lambda name: write_and_read(store, name, names), names))
    else:
        chosen = json.dumps({"A2A_HISTORY": {"STORE": settings.A2A_HISTORY["STORE"]}, "CACHES": settings.CACHES})
        with ExitStack() as stack:
            command = [sys.executable, "-m", "tests.stores.writer", chosen]
            writers = [stack.enter_context(running(*command, n, *names, DATABASE_URL=database_url())) for n in names]
            assert [writer.wait(120) for writer in writers] == [0, 0, 0]
    assert len(store.keys("own:")) == 3 * 25
