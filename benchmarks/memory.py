"""Peak memory of import, export and prune, at some size of history and at ten times that.

    python benchmarks/memory.py [--messages 1000] [--shape chats|tasks|long]

Each command runs in a process of its own, on a new SQLite file or, with DATABASE_URL, on that database, which must
be a scratch one. Exits with 1 if a peak grows by more than half.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
LIMIT = 1.5
SETTINGS = """
from project.settings import *
A2A_HISTORY = A2A_HISTORY | {"RETENTION": {"DELETE_IDLE_DAYS": 0}}
"""
SHAPES = {
    "chats": "OpenAI chats of 20 messages, as JSON Lines",
    "tasks": "A2A tasks, ten to a conversation, as an array on one line",
    "long": "the same tasks, all in one conversation",
}


def records(shape: str, messages: int) -> Iterator[dict[str, Any]]:
    chance = random.Random(0)
    words = ["".join(chance.choices("abcdefghijklmnopqrstuvwxyz", k=chance.randint(2, 9))) for _ in range(5000)]

    def text() -> str:
        return " ".join(chance.choices(words, k=1500))

    for number in range(messages // (20 if shape == "chats" else 2)):
        if shape == "chats":
            yield {"messages": [{"role": role, "content": text()} for role in ("user", "assistant") * 10]}
            continue
        yield {
            "id": f"t{number}",
            "contextId": f"c{number // 10}" if shape == "tasks" else "c",
            "status": {"state": "completed"},
            "history": [
                {"messageId": f"{role}{number}", "role": role, "parts": [{"text": text()}]}
                for role in ("user", "agent")
            ],
        }


def write_history(path: Path, shape: str, messages: int) -> None:
    opening, separator, closing = ("", "\n", "\n") if shape == "chats" else ("[", ",", "]")
    with path.open("w") as file:
        file.write(opening)
        for index, record in enumerate(records(shape, messages)):
            file.write(separator * bool(index) + json.dumps(record))
        file.write(closing)


def manage(folder: Path, *arguments: str, output: str = "output") -> tuple[float, float]:
    """Run a command, and return its peak resident memory in MB and its processor time in seconds."""
    environment = {"DJANGO_SETTINGS_MODULE": "expiring", "PYTHONPATH": str(folder), "DATA_DIR": str(folder)}
    with (folder / output).open("w") as file:
        command = [sys.executable, "manage.py", *arguments]
        process = subprocess.Popen(command, cwd=ROOT, env=os.environ | environment, stdout=file)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{arguments[0]} failed.")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024), usage.ru_utime + usage.ru_stime


def measure(shape: str, messages: int) -> dict[str, tuple[float, float]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "expiring.py").write_text(SETTINGS)
        write_history(folder / "history", shape, messages)
        manage(folder, "migrate")
        manage(folder, "shell", "-c", "User.objects.get_or_create(username='benchmark')")
        results = {
            "start-up alone": manage(folder, "a2a_export", "--user=benchmark"),
            "import": manage(folder, "a2a_import", f"{folder}/history", "--user=benchmark", "--agent=echo"),
            "export": manage(folder, "a2a_export", "--user=benchmark", output="export"),
            "prune": manage(folder, "a2a_prune"),
            "import of the export": manage(folder, "a2a_import", f"{folder}/export", "--user=benchmark"),
        }
        # Only if the export was whole, and prune emptied the tables, has all of it just been added.
        if not (folder / "output").read_text().endswith(f" and {messages:,} messages.\n"):
            sys.exit("The commands did not handle every message.")
        manage(folder, "a2a_prune")
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--messages", type=int, default=1000, help="the smaller size; a message is about 10 kB")
    parser.add_argument("--shape", choices=SHAPES, default="chats")
    options = parser.parse_args()
    size = max(20, options.messages // 20 * 20)
    small, large = measure(options.shape, size), measure(options.shape, size * 10)

    print(f"{SHAPES[options.shape]}\n")
    print(f"| Command | {size:,} messages | {size * 10:,} messages | Ratio | Processor time |\n|---|---|---|---|---|")
    for name, (peak, seconds) in large.items():
        print(f"| {name} | {small[name][0]:.0f} MB | {peak:.0f} MB | {peak / small[name][0]:.2f} | {seconds:.0f} s |")
    sys.exit(any(large[name][0] > LIMIT * small[name][0] for name in small))


if __name__ == "__main__":
    main()
