from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from statsmodels.tools.sm_exceptions import MissingDataError

import sm_tvprec as tv
from sm_tvprec._series.diagnostics import SUMMARY_TESTS
from sm_tvprec.processes import TVARMA

N = 200
# Whole numbers, so that every container holds exactly the same values.
CLEAN = np.round(100 * TVARMA(ar=[lambda t: t - 0.3]).simulate(N, rng=0))
DAYS = pd.date_range("2008-09-01", periods=N)
EXOG = np.c_[np.ones(N), np.sin(np.arange(N))]


def frozen(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def optional(module, build):
    return lambda x: build(pytest.importorskip(module), x)


def indexed(index):
    return lambda x: pd.Series(x, index)


FORMS = {
    "list": list,
    "int": lambda x: x.astype(int),
    "float32": lambda x: x.astype("float32"),
    "read-only": frozen,
    "strided": lambda x: np.repeat(x, 2)[::2],
    "column": lambda x: x[:, None],
    "masked": np.ma.array,
    "frame": lambda x: pd.DataFrame({"a": x}),
    "Float64": lambda x: pd.Series(x, dtype="Float64"),
    "Int64": lambda x: pd.Series(x, dtype="Int64"),
    "text": lambda x: [f" {v}" for v in x],
    "string": lambda x: pd.Series(x).astype("string"),
    "decimal": lambda x: [Decimal(v) for v in x],
    "arrow": optional("pyarrow", lambda _, x: pd.Series(x, dtype="float64[pyarrow]")),
    "polars": optional("polars", lambda pl, x: pl.Series("a", x)),
    "dates": indexed(DAYS),
    "no frequency": indexed(pd.DatetimeIndex(list(DAYS))),
    "zone": indexed(DAYS.tz_localize("America/New_York")),
    "trading days": indexed(pd.bdate_range("2008-01-01", periods=N + 1).delete(9)),
    "periods": indexed(pd.period_range("1960Q1", periods=N, freq="Q")),
    "years": indexed(np.arange(1800, 1800 + N)),
    "iso": indexed(DAYS.strftime("%Y-%m-%d")),
    "year and quarter": indexed(
        pd.MultiIndex.from_product([range(1960, 2010), range(1, 5)])
    ),
}


def outputs(data, exog=EXOG):
    table = tv.fit_many({"a": data}).table
    return np.r_[
        tv.TVPrecision(data).fit().params,
        tv.TVGLS(data, exog).fit().bse,
        tv.white_noise_test(data).pvalue,
        table["stability_pvalue"],
    ]


@pytest.fixture(scope="module")
def expected():
    return outputs(CLEAN)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_result_of_a_clean_array(form, expected):
    assert_array_equal(outputs(FORMS[form](CLEAN.copy())), expected)


def test_missing_ends_are_trimmed_and_the_summary_shows_the_sample(expected):
    padded = pd.Series(CLEAN, DAYS).reindex(pd.date_range("2008-08-30", periods=N + 3))
    assert_array_equal(outputs(padded, np.pad(EXOG, ((2, 1), (0, 0)))), expected)
    text = str(tv.TVPrecision(padded).fit().summary())
    assert "2008-09-01" in text and "2 at the start and 1 at the end" in text
    with pytest.raises(MissingDataError, match="first at 2008-08-30"):
        tv.TVPrecision(padded, missing="raise")


@pytest.mark.parametrize("form", ["dates", "periods", "years", "iso"])
def test_newest_first_is_put_in_order(form, expected):
    series = FORMS[form](CLEAN)
    with pytest.warns(tv.TVPrecisionWarning, match="newest first"):
        assert_array_equal(outputs(series[::-1], EXOG[::-1]), expected)
        res = tv.TVPrecision(series[::-1]).fit()
    assert res.resid.index.equals(series.index)
    pd.testing.assert_series_equal(
        res.whiten(series[::-1]), res.whiten(series), check_freq=False
    )
    with pytest.raises(ValueError, match="lacks 1 label"):
        res.whiten(series.iloc[1:])


def test_the_callers_array_is_neither_changed_nor_followed():
    x = CLEAN.copy()
    res = tv.TVPrecision(x, trend="n").fit()
    assert_array_equal(x, CLEAN)
    x[:] = 0
    assert_array_equal(res.resid, tv.TVPrecision(CLEAN, trend="n").fit().resid)


def spoiled(value, dtype=object):
    series = pd.Series(CLEAN, DAYS).astype(dtype)
    series.iloc[14] = value
    return series


@pytest.mark.parametrize(
    "read", [tv.TVPrecision, tv.white_noise_test, lambda y: tv.TVGLS(y, EXOG[: len(y)])]
)
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.where(np.arange(N) % 3 == 1, CLEAN, np.nan), "the limit is 50%"),
        (spoiled(np.inf, float), "infinite value, first at 2008-09-15"),
        (spoiled("1,5"), "'1,5' at 2008-09-15"),
        (spoiled("."), r"'\.' at 2008-09-15"),
        (spoiled(1j, complex), "complex values, first at 2008-09-15"),
        (
            pd.Series(CLEAN, DAYS[:100].append(DAYS[:100])),
            "repeated dates, first 2008-09-01",
        ),
        (
            pd.Series(CLEAN, pd.MultiIndex.from_product([["a", "b"], DAYS[:100]])),
            "repeated dates",
        ),
        (
            pd.Series(CLEAN, pd.MultiIndex.from_product([[1, 2], range(1900, 2000)])),
            "repeated dates",
        ),
        (
            pd.Series(CLEAN, DAYS.insert(3, pd.NaT)[:N]),
            "missing date, first at position 3",
        ),
        (pd.Series(DAYS), "holds dates"),
        (np.ones(N), "constant"),
        (np.c_[CLEAN, CLEAN], "has 2 columns"),
        (CLEAN[:5], "too few observations"),
        (np.full(N, np.nan), "all 200 rows"),
        (CLEAN * 1e200, "rescale"),
    ],
)
def test_bad_data_name_the_cause_and_the_first_label(read, data, message):
    with pytest.raises(ValueError, match=message):
        read(data)


@pytest.mark.parametrize(
    ("data", "label"),
    [
        (spoiled(np.nan, float), "2008-09-15"),
        (spoiled(pd.NA, "Float64"), "2008-09-15"),
        (pd.Series(CLEAN, DAYS).drop(DAYS[14]), "2008-09-15"),
        (np.ma.array(CLEAN, mask=np.arange(N) == 14), "position 14"),
    ],
)
def test_every_kind_of_missing_value_is_the_same_gap(data, label):
    res, twin = (
        tv.TVPrecision(values).fit() for values in (data, spoiled(np.nan, float))
    )
    assert_array_equal(res.params, twin.params)
    assert "1 of 200 rows" in str(res.summary())
    with pytest.raises(MissingDataError, match=label):
        tv.TVPrecision(data, missing="raise")
    with pytest.raises(ValueError, match="no likelihood"):
        tv.TVPrecision(data).fit("ols")


def test_drop_closes_the_gaps_and_says_so():
    res = tv.TVPrecision(spoiled(np.nan, float), missing="drop").fit()
    assert_array_equal(res.params, tv.TVPrecision(np.delete(CLEAN, 14)).fit().params)
    assert "gaps were closed" in " ".join(str(res.summary()).split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lag": 2}, "'lag'"),
        ({"basis": "chebyshev"}, "unknown basis 'chebyshev'"),
        ({"trend": "t"}, "trend must be one of"),
        ({"lags": 1.5}, "lags must be an integer"),
        ({"lags": -1}, "lags must be at least 0"),
        ({"n_basis": 0}, "n_basis must be at least 1"),
        ({"lags": 3, "n_basis": [2, 2]}, "one per lag"),
        ({"lags": 20, "n_basis": 10}, "too few observations for the sizes asked"),
        ({"lags": 10**9}, "limit is 2,000"),
        ({"variance_n_basis": 10**9}, "limit is 2,000"),
        ({"trend_n_basis": 3}, "trend_n_basis needs"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        tv.TVPrecision(CLEAN, **arguments)


def awkward(kind, seed):
    x, t = np.random.default_rng(seed).standard_normal(500), np.arange(500)
    return {
        "unit root": x.cumsum(),
        "strong trend": x + 0.05 * t,
        "exact zeros": np.where((t > 150 * seed) & (t < 150 * seed + 120), 0, x),
        "outlier": np.where(t == 249 * seed, 50, x),
        "two values": (x > seed * 0.8) * 1.0,
    }[kind]


@pytest.mark.parametrize("method", ["qml", "ols"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "kind", ["unit root", "strong trend", "exact zeros", "outlier", "two values"]
)
@pytest.mark.study
def test_awkward_series_warn_and_stay_finite(kind, seed, method):
    with pytest.warns(tv.TVPrecisionWarning) as caught:
        res = tv.TVPrecision(awkward(kind, seed)).fit(method)
    assert any(kind in str(warning.message) for warning in caught)
    assert caught[0].filename == __file__
    pvalues = [getattr(res, name).pvalue for name in SUMMARY_TESTS]
    assert np.isfinite(np.r_[res.precision.data, res.bse, res.llf, pvalues]).all()
    assert kind in " ".join(str(res.summary()).split())


@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
@pytest.mark.parametrize(
    "call",
    [
        lambda x: tv.TVPrecision(x).fit(),
        lambda x: tv.TVPrecision(x, 3, 2).fit("ols"),
        lambda x: tv.TVPrecision(x, 4).fit(),
        tv.white_noise_test,
    ],
)
@pytest.mark.parametrize(
    "x", [np.sin(np.arange(N)), np.arange(N), np.arange(N) % 2, 0.9 ** np.arange(N)]
)
def test_an_exactly_predictable_series_is_an_error(call, x):
    with pytest.raises(ValueError, match="exactly predictable"):
        call(x)
