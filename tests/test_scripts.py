"""The scripts that check a change still fit the code, and given sizes stand still."""

from pathlib import Path

import answers
import faults
import pytest
import rules

EDITS = {**faults.FAULTS, **rules.TESTED, **rules.MEASURED}
ROOT = Path(__file__).parents[1]
RECORD = answers.load(ROOT / "tests" / "data" / "answers.json.gz")


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_finds_its_place_and_its_tests(name):
    edit, tests = EDITS[name]
    compile(edit.applied(), edit.file, "exec")
    assert name in rules.MEASURED or (ROOT / tests.split("::")[0]).exists()


@pytest.mark.study
@pytest.mark.parametrize("number", RECORD)
def test_given_sizes_ols_and_the_lasso_give_the_recorded_numbers(number):
    found = answers.answers(number, brief=True)
    recorded = dict(RECORD[number])
    if not isinstance(found["law"], str) and any(found["law"]):
        # Beyond one step, heavy tails and GARCH effects take their limits from paths.
        for each in (found, recorded):
            table = each["forecast"]
            each["forecast"] = table[:4] + table[4::4] + table[5::4]
    for question, value in recorded.items():
        assert answers.distance(value, found[question]) < 1e-4, question
