import io

import numpy as np
import pytest
from catalogue import garch
from matplotlib import dates
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec.processes import TVARMA, paper_process

SINGLE = ["volatility", "precision", "pacf", "spectrum", "forecast"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", [*SINGLE, "coefs", "diagnostics"])
def test_plots_have_dates_and_draw_where_told(res, name):
    fig = plt.figure()
    target = {"ax": fig.add_subplot()} if name in SINGLE else {"fig": fig}
    assert getattr(res, f"plot_{name}")(**target) is fig
    assert 1990 <= dates.num2date(fig.axes[0].get_xlim()[0]).year < 2010
    fig.savefig(io.BytesIO(), dpi=30)


@pytest.mark.parametrize("name", SINGLE)
def test_plots_work_without_lags_or_an_index(x, name):
    assert (
        getattr(TVPrecision(x, 0).fit(), f"plot_{name}")().axes[0].get_xlim()[1] >= 298
    )


def test_curves_are_the_estimates(res):
    assert_allclose(
        res.plot_coefs().axes[1].lines[1].get_ydata(), res.coef_bands().estimate["L2"]
    )
    assert_allclose(
        res.plot_forecast(4).axes[0].lines[1].get_ydata()[1:], res.forecast(4)
    )


def test_heat_map_of_a_long_series_stays_small():
    res = TVPrecision(
        paper_process("ar1").simulate(100_000, rng=0), 1, 2, basis="fourier"
    ).fit()
    cells = np.ravel(res.plot_precision().axes[0].collections[0].get_array())
    assert len(cells) == 2 * 400
    assert cells[400] == pytest.approx(-0.6, abs=0.03)


@pytest.mark.filterwarnings("ignore:.*has an outlier")
def test_volatility_shows_clusters_and_outliers_and_its_legend_spares_the_title():
    x = TVARMA([0.3]).simulate(1500, rng=0, noise=garch)
    x[900] = 30
    fig = TVPrecision(x).fit().plot_volatility()
    ax = fig.axes[0]
    title = ax.set_title("A title that is long enough to span most of the panel")
    fig.canvas.draw()
    assert not ax.get_legend().get_window_extent().overlaps(title.get_window_extent())
    labels = " ".join(text.get_text() for text in ax.get_legend().get_texts())
    assert "outlier" in labels and "short-run" in labels


def test_varying_coefficients_are_drawn(frame):
    res = TVGLS.from_formula("y ~ x", frame, varying="all").fit()
    assert_allclose(
        res.plot_coefs().axes[1].lines[1].get_ydata(), res.varying_coefs["x"]
    )


def test_the_frame_holds_a_finite_limit_that_is_far_off():
    shocks = np.random.default_rng(1).standard_normal(200)
    res = TVPrecision(lfilter([1], [1, -0.9], shocks)[50:]).fit()
    upper, top = (
        res.get_path("half_life")["upper"],
        res.plot_path("half_life").axes[0].get_ylim()[1],
    )
    assert np.isfinite(upper).all() and np.mean(upper <= top) >= 0.75
