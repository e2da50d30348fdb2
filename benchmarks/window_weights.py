"""Fit the token estimate's weights to a corpus folder, and write them into the package.

python -m benchmarks.window_weights FOLDER

It is a ridge regression on relative error. Measure the result on other sources, with `benchmarks.window`.
"""

import json
import os
import sys

import django
import numpy as np

from benchmarks import window_corpus

SAMPLE_TOKENS = 200
#: A pair seen in fewer samples weighs what its second byte does.
FEWEST_SAMPLES = 30
#: Pairs are held near their second byte's weight, which is itself almost free.
PAIR_PENALTY, BYTE_PENALTY = 3e-3, 1e-4
PAIRS = 65536


def samples(conversations):
    """Runs of texts, each with its true count."""
    run, tokens = [], 0
    for conversation in conversations:
        for text in (text for message in conversation["messages"] for text in window_corpus.texts(message)):
            run.append(text)
            tokens += window_corpus.text_tokens(text)
            if tokens > SAMPLE_TOKENS:
                yield run, tokens
                run, tokens = [], 0


def features(run, weights):
    """The columns that these texts touch, and how often: one for each pair, and after those one for each byte."""
    pairs = np.concatenate([half for text in run for half in weights.pairs(text.encode(errors="replace"))])
    seconds = pairs.view(np.uint8)[1::2]
    return np.unique(np.concatenate([pairs.astype(int), PAIRS + seconds.astype(int)]), return_counts=True)


def fit(corpus, weights):
    rows = []
    for conversations in corpus.values():
        found = list(samples(conversations))
        # A source counts by the square root of its size, so that a large one does not drown the rest.
        rows += [(*features(run, weights), tokens, len(found) ** -0.25) for run, tokens in found]
    seen = np.bincount(np.concatenate([row[0] for row in rows]), minlength=PAIRS + 256)
    used = np.flatnonzero(seen > np.where(np.arange(len(seen)) < PAIRS, FEWEST_SAMPLES, 0))
    matrix, scratch = np.zeros((len(rows), len(used)), np.float32), np.zeros(len(seen))
    for at, (columns, counts, tokens, importance) in enumerate(rows):
        scratch[:] = 0
        scratch[columns] = counts / tokens * importance
        matrix[at] = scratch[used]
    penalties = np.diag(np.where(used < PAIRS, PAIR_PENALTY, BYTE_PENALTY))
    solved = np.linalg.solve(matrix.T @ matrix + penalties, matrix.T @ np.array([row[3] for row in rows], np.float32))
    return dict(zip(used.tolist(), np.rint(solved * weights.SCALE).astype(int).tolist(), strict=True))


def dump(fitted):
    alone = {f"{column - PAIRS:02x}": weight for column, weight in fitted.items() if column >= PAIRS}
    after = {}
    for column, weight in fitted.items():
        if column < PAIRS and weight:
            first, second = column.to_bytes(2, sys.byteorder)
            after.setdefault(f"{first:02x}", {})[f"{second:02x}"] = weight
    compact = json.JSONEncoder(separators=(",", ":")).encode
    lines = ",\n".join(f'"{first}":{compact(after[first])}' for first in sorted(after))
    return f'{{"alone":{compact(alone)},\n"after":{{\n{lines}\n}}}}\n'


def main(folder):
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "tests.settings")
    django.setup()
    from a2a_history.window import weights

    fitted = fit(window_corpus.read(folder), weights)
    weights.PATH.write_text(dump(fitted))
    print(f"Wrote {len(fitted)} weights to {weights.PATH}.")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 2 else sys.exit(__doc__)
