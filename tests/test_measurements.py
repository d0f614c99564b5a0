"""The command that writes the manual's tables, and the figures that rest on them."""

import re
import subprocess
import sys

import cells
import harness
import headlines
import numpy as np
import pages
import pytest
import run

CALLS = []


def draw(size, rng):
    CALLS.append(size)
    return size * rng.standard_normal()


def test_a_run_resumes_and_does_not_depend_on_its_chunks(tmp_path):
    study = harness.Study(tmp_path, jobs=1)
    CALLS.clear()
    first = study.run(draw, [(1,), (2,)], 25)
    assert len(CALLS) == 50
    next(tmp_path.glob("*/*")).unlink()
    again = study.run(draw, [(1,), (2,)], 25)
    assert 50 < len(CALLS) <= 50 + harness.CHUNK
    for key in first:
        assert np.array_equal(first[key], again[key])
        assert np.array_equal(first[key], harness.repeat(draw, key, range(25)))


def test_replications_of_other_code_are_not_reused(tmp_path, monkeypatch):
    CALLS.clear()
    for code in ("old", "new"):
        monkeypatch.setattr(harness, "fingerprint", lambda code=code: code)
        harness.Study(tmp_path, jobs=1).run(draw, [(1,)], 5)
    assert len(CALLS) == 10


@pytest.mark.parametrize(
    "cell",
    [
        lambda x: cells.mean(x, 5),
        lambda x: cells.percent(x > 0.5),
        lambda x: cells.ratio(x**2 + 1, x + 3, 0.5, 5),
        lambda x: cells.geometric(np.exp(x), 5),
        lambda x: cells.median(x, 5),
    ],
)
def test_a_cells_error_is_the_spread_of_its_estimate(cell):
    samples = np.random.default_rng(0).standard_normal((500, 200))
    texts = [cell(x).replace("−", "-").split("±") for x in samples]
    values, errors = np.array(texts, dtype=float).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.12)


def test_every_table_has_its_script_and_its_rows():
    text = "".join(page.read_text("utf-8") for page in pages.ROOT.glob("docs/*.md"))
    assert sorted(re.findall("<!-- table: (.*?) -->", text)) == sorted(run.TABLES)
    assert all(pages.read(f"table: {name}").count("\n") > 2 for name in run.TABLES)


def test_the_readmes_figures_are_the_tables():
    assert pages.read("table: figures") == pages.markdown(headlines.figures())
    for name, text in headlines.limits().items():
        assert pages.read(f"figure: {name}") == text


@pytest.mark.study
def test_a_trial_runs_from_the_command_line_and_writes_no_page(tmp_path):
    page = pages.ROOT / "docs" / "measurements.md"
    before, options = page.read_bytes(), ["--quick", "--folder", tmp_path]
    command = [sys.executable, run.__file__, *options, "--only", "variance"]
    assert b"| normal | 200 |" in subprocess.check_output(command)
    assert page.read_bytes() == before
