"""One of several processes that use a store at once."""

import json
import os
import sys
import time


def write_and_read(store, name, everyone):
    store.set(f"ready:{name}", True)
    deadline = time.monotonic() + 90
    while len(store.keys("ready:")) < len(everyone):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    for index in range(25):
        store.set("shared", name * 50_000)
        assert store.get("shared") in [other * 50_000 for other in everyone]
        # Others remove this key as it expires, and must not take its successor with it.
        store.set(f"own:{name}:{index}", "brief", 0.001)
        store.sweep()
        store.set(f"own:{name}:{index}", index)


if __name__ == "__main__":
    import django
    from django.test import override_settings

    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    from a2a_history.stores import default_store

    with override_settings(**json.loads(sys.argv[1])):
        write_and_read(default_store(), sys.argv[2], sys.argv[3:])
