from benchmarks.speed.settings import *  # noqa: F403

ROOT_URLCONF = "benchmarks.chats.floors"
A2A_HISTORY = {
    "AGENTS": {
        "async": {"FUNCTION": "benchmarks.chats.agents.asynchronous"},
        "words": {"FUNCTION": "benchmarks.chats.agents.words"},
        "sync": {"FUNCTION": "benchmarks.chats.agents.synchronous"},
        "executor": {"EXECUTOR": "benchmarks.chats.agents.Executor"},
        "queued": {"FUNCTION": "benchmarks.chats.agents.asynchronous", "CELERY_QUEUE": "agents"},
    },
    "LIMITS": {"RUNNING_TURNS": 10_000},  # One user holds all the chats.
}
