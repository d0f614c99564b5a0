import joblib
import numpy as np
import pandas as pd
import pytest
import threadpoolctl
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.stats.multitest import multipletests

from sm_tvprec import TVPrecision, TVPrecisionWarning, fit_many
from sm_tvprec.processes import TVARMA

GOOD = ["s0", "s1", "s2", "s3"]


@pytest.fixture
def panel():
    columns = {f"s{k}": TVARMA([0.1 * k]).simulate(250, rng=k) for k in range(4)}
    panel = pd.DataFrame(columns, pd.period_range("2000-01", periods=250, freq="M"))
    panel.iloc[:30, 1] = panel.iloc[-20:, 2] = np.nan
    panel.iloc[100, 3] = 60
    return panel


def assert_identical(a, b):
    pd.testing.assert_frame_equal(a.table, b.table, check_exact=True)
    for name, res in a.results.items():
        assert_array_equal(res.params, b.results[name].params)
        pd.testing.assert_series_equal(
            res.std_resid, b.results[name].std_resid, check_exact=True
        )


def test_each_column_is_fitted_on_its_own_dates_and_bad_ones_lose_no_other(
    panel, capsys
):
    panel = panel.assign(
        flat=1.0, text="a", hole=panel["s0"].mask(panel.index.month % 3 > 0)
    )
    with pytest.warns(TVPrecisionWarning, match="3 of 7 columns"):
        results, table = fit_many(panel, adjust="holm", progress=True)
    assert list(results) == GOOD and list(table.index) == list(panel.columns)
    assert table["nobs"][GOOD].tolist() == [250, 220, 230, 250]
    assert table.loc["s1", "start"] == panel.index[30]
    assert (
        "constant" in table.loc["flat", "error"]
        and "the limit is 50%" in table.loc["hole", "error"]
    )
    assert "outlier" in table.loc["s3", "warnings"]
    assert (
        table.loc["s2", "white_noise_pvalue"]
        == TVPrecision(panel["s2"]).fit().white_noise_test.pvalue
    )
    assert_allclose(
        table["stability_pvalue_adj"][GOOD],
        multipletests(table["stability_pvalue"][GOOD], method="holm")[1],
    )
    assert "7/7" in capsys.readouterr().err


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_parallel_equals_serial(panel, backend):
    with joblib.parallel_config(backend):
        assert_identical(fit_many(panel, n_jobs=2), fit_many(panel, n_jobs=1))


@pytest.mark.study
def test_a_dask_cluster_equals_serial(panel):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        with joblib.parallel_config("dask"):
            remote = fit_many(panel, n_jobs=-1)
        assert any(
            client.run(lambda: "sm_tvprec" in __import__("sys").modules).values()
        )
    assert_identical(remote, fit_many(panel))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lag": 1}, "'lag'"),
        ({"basis": "x"}, "unknown basis"),
        ({"adjust": "x"}, "adjust"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_a_mistake_in_the_call_is_raised_at_once(panel, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_many(panel, **arguments)


def test_a_column_with_gaps_is_fitted_as_it_is_alone(panel):
    holed = panel["s2"].mask(panel.index.year == 2005)
    res = fit_many({"a": holed}).results["a"]
    assert_array_equal(res.params, TVPrecision(holed).fit().params)


def test_threads_leave_the_blas_threads_as_they_were(panel):
    with threadpoolctl.threadpool_limits(2):
        before = threadpoolctl.threadpool_info()
        with joblib.parallel_config("threading"):
            fit_many(pd.concat([panel] * 3, axis=1, ignore_index=True), n_jobs=4)
        assert threadpoolctl.threadpool_info() == before


def test_threads_share_no_index(panel, monkeypatch):
    """pandas fills an index's table on first use, and not safely among threads."""
    exog = panel[["s0"]].rename(columns={"s0": "x"}).shift(1).fillna(0)
    indexes = [panel.index, exog.index, exog.columns]

    def model(endog, exog, **options):
        indexes.extend([endog.index, exog.index, exog.columns])
        return TVPrecision(endog, exog=exog, **options)

    monkeypatch.setattr("sm_tvprec.batch.TVPrecision", model)
    with joblib.parallel_config("threading"):
        results, _ = fit_many(panel[["s1", "s3"]], n_jobs=2, exog=exog, lags=1)
    assert list(results) == ["s1", "s3"]
    assert [sum(a.is_(b) for b in indexes) for a in indexes[3:]] == [1] * 6
    assert indexes[3].equals(panel.index)
