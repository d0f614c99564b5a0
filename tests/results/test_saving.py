import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import saved_cases
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

from sm_tvprec import TVGLS, TVPrecision, TVPrecisionResults
from sm_tvprec._results.saving import envelope as _state
from sm_tvprec._results.saving.labels import dump_labels, load_labels
from sm_tvprec.processes import TVARMA

TESTS = Path(__file__).parents[1]


def assert_same(actual, expected):
    assert actual["labels"] == expected["labels"]
    assert_allclose(actual["values"], expected["values"], rtol=1e-8, atol=1e-12)


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert module == "sm_tvprec" and not name.startswith("_")
        return super().find_class(module, name)


@pytest.mark.parametrize(
    "path",
    sorted(TESTS.glob("data/format*/*.pickle")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_every_format_loads_with_the_numbers_that_it_had(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    res = PublicOnly(io.BytesIO(path.read_bytes())).load()
    assert_same(saved_cases.describe(res), expected)
    assert_same(saved_cases.describe(pickle.loads(pickle.dumps(res))), expected)


@pytest.mark.parametrize("path", sorted(TESTS.glob("data/format*/findings.json")))
@pytest.mark.parametrize("name", saved_cases.WITH_POSTERIOR)
def test_a_saved_posterior_gives_the_findings_that_it_gave(path, name):
    res = pickle.loads((path.parent / f"{name}.pickle").read_bytes())
    expected = json.loads(path.read_text())[name]
    assert_allclose(saved_cases.findings(res), expected, rtol=1e-6, atol=1e-9)


def test_a_format_1_result_has_the_later_attributes():
    res = TVPrecisionResults.load(TESTS / "data" / "format1" / "default.pickle")
    assert_allclose(res.conditional_variance, res.variance)
    assert not res.outliers.any() and res.ar_lags == list(range(1, res.lags + 1))
    assert res.append([0.0]).nobs == res.nobs + 1


@pytest.mark.study
def test_results_load_in_a_new_process_and_name_only_public_classes(tmp_path):
    cases = saved_cases.build()
    (tmp_path / "all").write_bytes(pickle.dumps(cases))
    PublicOnly(io.BytesIO((tmp_path / "all").read_bytes())).load()
    code = (
        "import pickle, sys, json\nwith open(sys.argv[1], 'rb') as f: cases = "
        "pickle.load(f)\nfrom saved_cases import "
        "describe;print(json.dumps({k: describe(v) for k, v in cases.items()}))"
    )
    command = [sys.executable, "-W", "error", "-c", code, str(tmp_path / "all")]
    loaded = json.loads(
        subprocess.run(command, cwd=TESTS, stdout=subprocess.PIPE, check=True).stdout
    )
    for name, res in cases.items():
        assert_same(loaded[name], saved_cases.describe(res))


def test_a_loaded_result_computes_what_was_not_yet_asked_for(res, tmp_path):
    res.save(tmp_path / "res")
    loaded = TVPrecisionResults.load(tmp_path / "res")
    assert loaded.stability_test == res.stability_test
    pd.testing.assert_frame_equal(loaded.coef_bands().upper, res.coef_bands().upper)


@pytest.mark.parametrize("kind", ["precision", "regression"])
def test_remove_data_drops_the_data_and_keeps_the_summary(kind):
    n = 20_000
    data = pd.DataFrame(
        {"y": TVARMA([0.5]).simulate(n, rng=0), "x": np.sin(np.arange(n))},
        pd.date_range("1970", periods=n),
    )
    model = (
        TVPrecision(data["y"])
        if kind == "precision"
        else TVGLS.from_formula("y ~ x", data)
    )
    res, twin = model.fit(), model.fit()
    res.remove_data()
    assert len(pickle.dumps(res)) < 8_000
    for stripped in (res, pickle.loads(pickle.dumps(res))):
        assert stripped.resid is None and stripped.model.endog is None
        assert [str(t) for t in stripped.summary().tables[1:]] == [
            str(t) for t in twin.summary().tables[1:]
        ]
        assert str(summary_col([stripped])) == str(summary_col([twin]))
        with pytest.raises(ValueError, match="remove_data"):
            stripped.predict()
    assert model.endog is not None


def test_remove_data_spares_a_shared_error_model(frame):
    full = TVGLS.from_formula("y ~ x", frame).fit()
    TVGLS.from_formula("y ~ 1", frame, precision=full.error_results).fit().remove_data()
    assert full.error_results.resid is not None


def test_a_formula_that_cannot_be_rebuilt_still_loads(frame):
    def local(values):
        return values**2

    res = TVGLS.from_formula("y ~ local(x)", frame).fit()
    loaded = pickle.loads(pickle.dumps(res))
    assert_allclose(loaded.predict([[1, 4]], transform=False), res.predict({"x": [2]}))
    with pytest.raises(ValueError, match="could not be rebuilt"):
        loaded.predict({"x": [2]})


def test_stateful_transforms_are_never_rebuilt_from_other_data(frame):
    res = TVGLS.from_formula("y ~ center(w)", frame).fit()
    expected = res.predict(frame[:3])
    assert_allclose(pickle.loads(pickle.dumps(res)).predict(frame[:3]), expected)
    res.remove_data()
    assert_allclose(res.predict(frame[:3]), expected)
    with pytest.raises(ValueError, match="could not be rebuilt"):
        pickle.loads(pickle.dumps(res)).predict(frame[:3])


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(3, 9, 2, name="i"),
        pd.Index(["a", "b"]),
        pd.Index([1871.0, 1872.0]),
        pd.date_range("2020-03-01", periods=40, freq="W-WED", tz="America/New_York"),
        pd.date_range("2020-01-01", periods=3, tz="UTC"),
        pd.date_range(
            "2020-01-01", periods=9, freq=pd.offsets.CDay(holidays=["2020-01-03"])
        ),
        pd.period_range("2020Q1", periods=3, freq="Q-MAR"),
        pd.MultiIndex.from_product([[1, 2], ["a", "b"]], names=["p", "q"]),
        pd.CategoricalIndex(["b", "a"], categories=["b", "a"], ordered=True),
    ],
)
def test_labels_survive(index):
    loaded = load_labels(_state.unpack(_state.pack(dump_labels(index))))
    pd.testing.assert_index_equal(loaded, index)
    assert getattr(loaded, "freq", None) == getattr(index, "freq", None)


def test_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="format 99"):
        _state.unpack({"format": 99, "state": {}})


def test_a_formula_keeps_the_dates_dicts_and_sets_that_it_names(frame):
    names = {
        "cut": pd.Timestamp("2000-01-01"),
        "scores": {"a": 1, "b": 5, "c": 2},
        "some": {"b"},
    }
    calendar = pd.offsets.CDay(holidays=["2020-01-20"])
    data = frame.assign(when=frame.index, level=pd.qcut(frame["w"], 3))
    data.index = pd.date_range("2020-01-02", periods=300, freq=calendar)
    formula = "y ~ I(when > cut) + g.map(scores) + g.isin(some) + level"
    res = TVGLS.from_formula(formula, data[:-2], eval_env=names).fit()
    loaded = PublicOnly(io.BytesIO(pickle.dumps(res))).load()
    pd.testing.assert_series_equal(loaded.forecast(data[-2:]), res.forecast(data[-2:]))


@pytest.mark.parametrize("kind", [TVPrecision, TVGLS])
def test_the_model_of_a_fit_pickles_after_its_summary(frame, kind):
    res = kind.from_formula("y ~ x", frame).fit()
    res.summary()
    model = pickle.loads(pickle.dumps(res.model))
    assert model.loglike(res.params) == pytest.approx(res.llf)
    res.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        res.model.loglike(res.params)
