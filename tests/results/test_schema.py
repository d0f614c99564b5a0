"""The saved keys are written out, and cover every field and every part."""

import dataclasses
import pickle
import re
from pathlib import Path

import pytest
from numpy.testing import assert_equal

import sm_tvprec
from sm_tvprec._parts import PARTS
from sm_tvprec._results.hypotheses import result
from sm_tvprec._results.saving import posterior, record, regression, sample, series
from sm_tvprec._results.saving.envelope import FORMAT_VERSION, pack, unpack
from sm_tvprec._results.saving.schema import Schema

DATA = Path(__file__).parents[1] / "data"
SCHEMAS = {
    value.kind.__name__: value
    for module in (posterior, record, regression, sample, series, result)
    for value in vars(module).values()
    if isinstance(value, Schema)
}
# Saved beside the object that holds it.
APART = {"Sample": {"variance_design"}}


def load(name, version=FORMAT_VERSION):
    return pickle.loads((DATA / f"format{version}" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", SCHEMAS)
def test_a_schema_has_a_key_for_every_field(name):
    schema = SCHEMAS[name]
    fields = {field.name for field in dataclasses.fields(schema.kind)}
    assert fields == set(schema.keys) | APART.get(name, set())


def test_renaming_a_field_breaks_no_saved_state():
    old = dataclasses.make_dataclass("Old", ["chance"])
    new = dataclasses.make_dataclass("New", ["probability"])
    state = Schema(old, chance="chance").dump(old(0.3))
    assert Schema(new, probability="chance").load(state) == new(0.3)


def test_no_saved_key_is_taken_from_the_name_of_a_field():
    root = Path(sm_tvprec.__file__).parent
    for path in [*root.glob("_results/saving/*.py"), *root.glob("_parts/*/part.py")]:
        assert not re.search(r"\b(vars|asdict|fields)\(", path.read_text("utf-8")), path


def test_the_fixtures_hold_every_part_and_load_to_the_state_that_they_saved():
    seen = set()
    for name in ("tails", "bending", "variance", "own_basis", "airline"):
        fit = load(name)._process.fit
        seen |= {part.name for part in fit.parts}
        for part in fit.parts:
            assert_equal(type(part).load(part.dump()).dump(), part.dump())
    assert seen == {kind.name for kind in PARTS}


def test_an_unknown_part_is_refused_by_name():
    state = unpack(series.dump_series(load("default")._process))
    state["record"]["parts"].append(("long memory", {}))
    with pytest.raises(ValueError, match="part 'long memory'"):
        series.load_series(pack(state))
