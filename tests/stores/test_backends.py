"""What is particular to one back end, and choosing one."""

import os

import pytest
from django.core.exceptions import ImproperlyConfigured
from redis.asyncio import Redis as AsyncRedis

from a2a_history.stores import DatabaseStore, FileStore, MemoryStore, RedisStore, default_store
from tests.stores.test_contract import ODD_KEYS

pytestmark = pytest.mark.once


class Labelled(MemoryStore):
    def __init__(self, label):
        super().__init__()
        self.label = label


def test_the_database_is_the_default():
    assert isinstance(default_store(), DatabaseStore)


def test_a_project_plugs_in_its_own_back_end(configure):
    configure(STORE={"BACKEND": f"{__name__}.Labelled", "OPTIONS": {"LABEL": "mine"}})
    assert default_store().label == "mine"


@pytest.mark.parametrize(
    ("backend", "advice"), [("flies", "'files'"), ("files", "directory"), ("redis", "django-redis cache")]
)
def test_a_wrong_setting_says_what_to_do(configure, backend, advice):
    configure(STORE={"BACKEND": backend})
    with pytest.raises(ImproperlyConfigured, match=advice):
        default_store()


def test_files_stay_in_their_folder_private_and_apart_where_case_is_ignored(tmp_path):
    folder = tmp_path / "a" / "b" / "store"
    for key in ODD_KEYS:
        FileStore(folder).set(key, 1)
    files = [path for path in tmp_path.rglob("*") if path.is_file() and path.stat().st_size]
    assert {(path.parent, path.stat().st_mode & 0o777) for path in files} == {(folder, 0o600)}
    assert len({path.name.lower() for path in files}) == len(ODD_KEYS)


def test_a_damaged_file_reads_as_missing_and_a_sweep_takes_only_abandoned_drafts(tmp_path):
    store = FileStore(tmp_path)
    store.set("k", 1)
    next(tmp_path.glob("*.a2a")).write_bytes(b"\xff{")
    for name in ("killed.a2a-draft", "notes.txt"):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (0, 0))

    assert (store.has("k"), store.keys(), store.sweep()) == (False, [], 0)
    assert [(tmp_path / name).exists() for name in ("killed.a2a-draft", "notes.txt")] == [False, True]


def test_redis_holds_plain_json_and_is_scanned(redis):
    redis.config_resetstat()
    RedisStore().set("k", {"a": "é"})
    assert RedisStore().keys() == ["k"]
    assert redis.get("k") == '{"a":"é"}'.encode()
    assert {"cmdstat_scan", "cmdstat_keys"} & redis.info("commandstats").keys() == {"cmdstat_scan"}


def test_an_asyncio_redis_client_is_refused(redis_url):
    with pytest.raises(TypeError, match="not an asyncio client"):
        RedisStore(AsyncRedis.from_url(redis_url))
