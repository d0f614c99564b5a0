"""Command line, seeded parallel replication, and tables for every study."""

import argparse
import importlib.util
import re
import sys
import warnings
import zlib
from functools import cache
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from sm_tvprec import TVPrecisionWarning

DOCS = Path(__file__).resolve().parents[1]
SIZES = (200, 500, 800)
CHUNK = 20
# A quick run does this share of the replications.
QUICK = 0.02


def generator(key, replication):
    """Draws that depend on the case and the replication, not on the workers."""
    return np.random.default_rng([zlib.crc32(repr(key).encode()), replication])


def repeat(function, key, replications, **settings):
    """Stack ``function(*key, rng)`` over some replications; `settings` move no draw."""
    with warnings.catch_warnings(), threadpool_limits(1):
        # Floors and suspected unit roots are part of what is measured.
        warnings.simplefilter("ignore", TVPrecisionWarning)
        return np.array(
            [function(*key, generator(key, r), **settings) for r in replications]
        )


class Study:
    """One run of a study script."""

    def __init__(self, description, parts=()):
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="a small trial run")
        parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
        parser.add_argument("--write", action="store_true", help="update the manual")
        parser.add_argument("--only", choices=parts, help="run one part")
        parser.add_argument("--data", type=Path, help="the folder of the FRED files")
        parser.add_argument("--release", help="a checkout of a release to compare with")
        parser.add_argument(
            "--first", type=int, default=0, help="the first replication"
        )
        parser.add_argument(
            "--share", type=float, default=1.0, help="of the replications"
        )
        parser.parse_args(namespace=self)
        self.share = QUICK if self.quick else self.share
        if self.write and (self.share < 1 or self.first):
            parser.error("the manual takes whole runs only")

    def wants(self, part):
        return self.only in (None, part)

    def run(self, function, keys, replications, chunk=CHUNK, **settings):
        """For each key, an array with one row per replication."""
        if replications > 1:
            replications = max(round(self.share * replications), 2)
        stop = self.first + replications
        tasks = [
            (key, range(at, min(at + chunk, stop)))
            for key in keys
            for at in range(self.first, stop, chunk)
        ]
        parallel = Parallel(self.jobs, return_as="generator")
        done = parallel(delayed(repeat)(function, *task, **settings) for task in tasks)
        parts = {key: [] for key in keys}
        for (key, _), part in zip(
            tqdm(tasks, desc=function.__name__, disable=None), done, strict=True
        ):
            parts[key].append(part)
        return {key: np.concatenate(values) for key, values in parts.items()}

    def beside(self, name, values):
        """Print a comparison with the other release, which the manual does not hold."""
        if self.release:
            print(f"{name}, over the other release: {np.round(values, 3)}", flush=True)

    def table(self, name, headers, rows):
        """Print a Markdown table, and put it between any markers in the manual."""
        lines = [headers, ["---"] * len(headers), *rows]
        text = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
        print(f"\n{name}\n\n{text}", flush=True)
        if self.write:
            marked = re.compile(rf"(<!-- table: {name} -->\n).*?(<!-- end -->)", re.S)
            for page in DOCS.glob("*.md"):
                updated, found = marked.subn(
                    lambda m: f"{m[1]}\n{text}\n\n{m[2]}", page.read_text("utf-8")
                )
                if found:
                    page.write_text(updated, "utf-8")


@cache
def release(folder):
    """The package in another checkout, imported beside this one."""
    path = Path(folder) / "sm_tvprec" / "__init__.py"
    spec = importlib.util.spec_from_file_location("earlier_tvprec", path)
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def quietly(function, *arguments, **keywords):
    """Call another package, whose warnings are no part of the study."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments, **keywords)


def with_error(values, digits=2):
    """A mean with its Monte Carlo standard error."""
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    return f"{np.mean(values):.{digits}f} ({error:.{digits}f})"


def percent(hits):
    return f"{100 * np.mean(hits):.1f}"
