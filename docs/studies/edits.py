"""Run a command on a copy of the project whose source has been edited."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]


class Edit(NamedTuple):
    """The text `old`, which stands once in a `file` of the package, becomes `new`."""

    file: str
    old: str
    new: str

    def applied(self, root=ROOT):
        text = (root / "sm_tvprec" / self.file).read_text("utf-8")
        if text.count(self.old) != 1:
            raise ValueError(f"{self.old!r} must stand once in {self.file}")
        return text.replace(self.old, self.new)


def run_edited(edits, *arguments):
    """Python with these arguments, in the edited copy."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("sm_tvprec", "tests", "docs/studies"):
            shutil.copytree(ROOT / name, copy / name)
        shutil.copy(ROOT / "pyproject.toml", copy)
        for edit in edits:
            (copy / "sm_tvprec" / edit.file).write_text(edit.applied(copy), "utf-8")
        return subprocess.run(
            [sys.executable, *arguments],
            cwd=copy,
            env=os.environ | {"PYTHONPATH": folder, "OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
            check=False,
        )


def failing_test(edits, *tests):
    """The first of these tests that fails after the edits, or None."""
    done = run_edited(edits, "-m", "pytest", "-qx", "-m", "", "--tb=no", *tests)
    if done.returncode not in (0, 1):
        raise RuntimeError(done.stdout + done.stderr)
    failed = [line for line in done.stdout.splitlines() if line.startswith("FAILED")]
    return failed[0].removeprefix("FAILED ").split(" - ")[0] if failed else None
