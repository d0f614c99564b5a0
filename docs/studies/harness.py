"""Seeded replication, in parallel chunks that are kept between runs."""

import ast
import hashlib
import inspect
import pickle
import warnings
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import sm_tvprec

CHUNK = 10


def generator(key, replication):
    """Draws that depend on the case and the replication, not on the workers."""
    return np.random.default_rng([zlib.crc32(repr(key).encode()), replication])


def repeat(function, key, replications, **settings):
    """Stack ``function(*key, rng)`` over some replications; `settings` move no draw."""
    with warnings.catch_warnings(), threadpool_limits(1):
        # Floors and suspected unit roots are part of what is measured.
        warnings.simplefilter("ignore", sm_tvprec.TVPrecisionWarning)
        return np.array(
            [function(*key, generator(key, r), **settings) for r in replications]
        )


def quietly(function, *arguments, **keywords):
    """Call another package, whose warnings are no part of the study."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments, **keywords)


def store(path, values):
    """A reader finds the whole file or none."""
    partial = path.with_suffix(".partial")
    partial.write_bytes(pickle.dumps(values))
    partial.replace(path)


def digest(*things):
    return hashlib.sha256(repr(things).encode()).hexdigest()[:12]


@cache
def fingerprint():
    """That of the package's code, whatever its comments and docstrings."""
    trees = []
    for path in sorted(Path(sm_tvprec.__file__).parent.rglob("*.py")):
        tree = ast.parse(path.read_text("utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""
        trees.append(ast.dump(tree))
    return digest(trees)


def _make(path, function, key, replications, settings):
    store(path, repeat(function, key, replications, **settings))


@dataclass
class Study:
    """
    Runs that are kept in a `folder`, so that tables share them and a stop loses none.

    A chunk is made anew if the package's code or its function's text has changed. A
    trial takes a `share` of the replications. `data` is the folder of the FRED files.
    """

    folder: Path
    jobs: int = -1
    share: float = 1.0
    data: Path | None = None

    def some(self, items):
        """All of them; in a trial, its share and at least two."""
        return items[: max(round(self.share * len(items)), 2)]

    def run(self, function, keys, count, alone=False, **settings):
        """For each key, an array of `count` replications; timed ones run `alone`."""
        folder = self.folder / fingerprint()
        folder.mkdir(parents=True, exist_ok=True)
        source, rows = inspect.getsource(function), self.some(range(count))
        parts = [rows[at : at + CHUNK] for at in range(0, len(rows), CHUNK)]
        paths = {
            (key, part): folder / digest(source, key, part, settings)
            for key in keys
            for part in parts
        }
        tasks = [
            delayed(_make)(path, function, *task, settings)
            for task, path in paths.items()
            if not path.exists()
        ]
        if tasks:
            done = Parallel(1 if alone else self.jobs, return_as="generator")(tasks)
            ready = len(paths) - len(tasks)
            list(tqdm(done, function.__name__, len(paths), initial=ready))
        return {
            key: np.concatenate(
                [pickle.loads(paths[key, p].read_bytes()) for p in parts]
            )
            for key in keys
        }
