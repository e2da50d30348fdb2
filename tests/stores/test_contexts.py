import pytest
from asgiref.sync import async_to_sync
from redis import Redis

from a2a_history.stores import ContextStore, RedisContextStore, StoredContext


def test_a_pointer_is_kept_on_any_back_end(store):
    pointers = ContextStore()
    pointers.set("k", StoredContext("c", "t"))
    assert (pointers.get("k"), store.keys()) == (StoredContext("c", "t"), ["aletheia:ctx:k"])
    pointers.delete("k")
    assert pointers.get("k") is None


@pytest.mark.once
@pytest.mark.parametrize(
    ("pointer", "stored"),
    [
        (StoredContext("c", "t"), '{"contextId":"c","taskId":"t"}'),
        (StoredContext(task_id="t"), '{"taskId":"t"}'),
        (StoredContext('é"\n\udb8d'), '{"contextId":"é\\"\\n\\udb8d"}'),
    ],
    ids=ascii,
)
def test_redis_holds_what_json_stringify_would_write(redis, pointer, stored):
    RedisContextStore(redis).set("k", pointer)
    assert redis.get("aletheia:ctx:k") == stored.encode()
    assert 3590 < redis.ttl("aletheia:ctx:k") <= 3600
    assert RedisContextStore(redis).get("k") == pointer


@pytest.mark.once
def test_a_ttl_of_zero_never_expires(redis, redis_url):
    with Redis.from_url(redis_url, decode_responses=True) as client:
        pointers = RedisContextStore(client, prefix="app:", ttl_seconds=0)
        async_to_sync(pointers.aset)("k", StoredContext("c"))
        assert (redis.ttl("app:k"), async_to_sync(pointers.aget)("k")) == (-1, StoredContext("c"))
        async_to_sync(pointers.adelete)("k")
    assert not redis.exists("app:k")


@pytest.mark.once
@pytest.mark.parametrize("stored", [b"", b"{", b"\x80\x04", b"[1]", b"null"])
def test_what_is_not_a_pointer_reads_as_missing(redis, stored, failures):
    redis.set("aletheia:ctx:k", stored)
    assert (RedisContextStore(redis).get("k"), failures) == (None, [])
