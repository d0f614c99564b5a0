"""Seeded runs that are made once in a test run, however many tests read them."""

import os
import pickle
import zlib

import numpy as np
from harness import repeat, store


class Runs:
    """
    `harness.repeat`, in chunks that are kept in a folder of all workers.

    Workers that need the same run divide its chunks between them. None waits for
    another, so a chunk that is still unfinished at the end is made twice.
    """

    def __init__(self, tmp_path_factory):
        base = tmp_path_factory.getbasetemp()
        base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
        self.folder = base / "runs"
        self.folder.mkdir(exist_ok=True)

    def __call__(self, function, key, count, chunk=10, **settings):
        """The first `count` replications of ``function(*key, rng, **settings)``."""
        case = zlib.crc32(repr((function.__module__, key, settings)).encode())
        chunks = {}
        for start in range(0, count, chunk):
            rows = range(start, min(start + chunk, count))
            chunks[self.folder / f"{function.__name__}-{case}-{start}-{rows.stop}"] = (
                rows
            )
        for path, rows in chunks.items():
            if claim(path):
                store(path, repeat(function, key, rows, **settings))
        return np.concatenate(
            [
                pickle.loads(path.read_bytes())
                if path.exists()
                else repeat(function, key, rows, **settings)
                for path, rows in chunks.items()
            ]
        )


def claim(path):
    """Whether this call is the first to ask for a chunk."""
    try:
        path.with_suffix(".claim").touch(exist_ok=False)
    except FileExistsError:
        return False
    return True
