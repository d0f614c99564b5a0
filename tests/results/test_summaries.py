import csv
import io

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.iolib.summary import Summary

from sm_tvprec import TVGLS, TVPrecision
from sm_tvprec._series.diagnostics import SUMMARY_TESTS


def row(summary, stub):
    line = next(line for line in str(summary).splitlines() if line.startswith(stub))
    return line[len(stub) :].split()


def test_summary_prints_the_fit_and_its_tests(res):
    summary = res.summary()
    assert isinstance(summary, Summary)
    for stub, name in [("L1", "L1"), ("innov. S.D.", "innovation_sd")]:
        whole = res.get_path(name).iloc[:, 0].to_numpy()
        path = whole[res.lags :]
        expected = [
            whole.mean(),
            whole.min(),
            whole.max(),
            path[0],
            path[(len(path) - 1) // 2],
            path[-1],
        ]
        assert list(map(float, row(summary, stub))) == pytest.approx(expected, abs=6e-4)
    for name in SUMMARY_TESTS:
        assert float(row(summary, getattr(res, name).null)[0]) == pytest.approx(
            getattr(res, name).statistic, abs=0.006
        )
    assert (
        row(summary, res.bandedness_test.null)[1] == f"{res.bandedness_test.pvalue:.4f}"
    )
    assert "L1.b0" not in str(summary) and "L1.b0" in str(res.summary(show_params=True))


@pytest.mark.parametrize("scale", [1e-8, 1e-3, 1, 1e3, -1e8])
@pytest.mark.parametrize("trend", ["c", "tv"])
def test_summary_fits_one_screen(series, scale, trend):
    lines = str(
        TVPrecision((series * scale).rename("n" * 60), trend=trend).fit().summary()
    ).splitlines()
    assert max(map(len, lines)) <= 80
    # The table of what changed, and the test of the mean, take up to seven of these.
    assert len(lines) <= 37


def test_a_test_that_cannot_run_is_noted_and_loses_no_other(x):
    text = " ".join(str(TVPrecision(x[:30], [1, 15], 1).fit().summary()).split())
    assert "No bandedness test: too few observations" in text
    assert "white noise" in text


def test_regression_summary_has_the_error_model_below_the_usual_tables(frame):
    res = TVGLS.from_formula("y ~ x", frame).fit()
    text = str(res.summary())
    places = [
        text.index(part)
        for part in (
            "R-squared",
            "Intercept",
            "Durbin",
            "Error model",
            "white noise",
            "banded",
        )
    ]
    assert places == sorted(places)
    assert max(map(len, text.splitlines())) <= 80
    assert float(row(text, "x ")[1]) == pytest.approx(res.bse["x"], abs=6e-4)
    assert "Error model" not in str(res.summary(slim=True))
    assert "nan" not in str(TVGLS(frame["y"], np.ones(300)).fit().summary())


@pytest.mark.parametrize("name", ["<b>x</b>", "a_b%", "=1+1", '@x,"y"', r"\input{x}"])
def test_names_stay_text(frame, name):
    y, exog = frame["y"].rename(name), sm.add_constant(frame["x"].rename(name))
    for summary in (TVPrecision(y).fit().summary(), TVGLS(y, exog).fit().summary()):
        assert name in str(summary)
        assert "<b>" not in summary.as_html()
        assert ("&lt;b&gt;x" in summary.as_html()) == name.startswith("<b>")
        latex = summary.as_latex()
        assert not any(raw in latex for raw in ("a_b", "b%", "<b>", r"\input", r"\\_"))
        assert (r"a\_b\%" in latex) == (name == "a_b%")
        cells = [
            cell for line in csv.reader(io.StringIO(summary.as_csv())) for cell in line
        ]
        assert ("'" + name if name[0] in "=@" else name) in cells
        assert not any(cell.startswith(("=", "@", "- ")) for cell in cells)


@pytest.mark.filterwarnings("ignore::sm_tvprec.TVPrecisionWarning")
def test_an_intercept_that_is_unknown_has_no_test():
    x, e = np.random.default_rng(0).standard_normal((2, 200))
    res = TVGLS.from_formula("y ~ x", {"y": 50 + x + e.cumsum(), "x": x}).fit()
    summary = res.summary()
    intercept, slope = ([str(c.data).strip() for c in r] for r in summary.tables[1][1:])
    assert "unit root" in str(summary)
    assert intercept[2:] == ["n/a"] * 5 and "n/a" not in slope
    assert res.summary2().tables[1].iloc[0, 1:].isna().all()


def test_a_summary_is_in_standard_deviations_and_plain_words():
    y = np.random.default_rng(0).standard_normal(300) * np.repeat([2, 8], 150)
    res = TVPrecision(y).fit()
    summary = res.summary()
    (line,) = [k for k in str(summary).splitlines() if k.startswith("innov. S.D.")][1:]
    sides = res.find_breaks("variance")[["before", "after"]].iloc[0]
    assert [float(k) for k in line.split()[-2:]] == pytest.approx(sides**0.5, abs=1e-3)
    assert not {"size", "posterior", "z"} & {*str(summary).split()}
    assert "\\newline\n    " not in summary.as_latex()


def test_correlated_residuals_beside_regressors_point_to_order():
    x, e = np.random.default_rng(0).standard_normal((2, 300))
    x = np.convolve(x, np.ones(4))[:300]
    res = TVPrecision(x + 2 * np.roll(x, 2) + e, 0, exog=x).fit()
    assert 'order="auto"' in str(res.summary())


def test_weak_evidence_against_a_constant_variance_names_lasting_clusters():
    noise, found = np.random.default_rng(0).standard_normal(200), set()
    for ratio in (1, 2, 20):
        y = noise * np.repeat([ratio, 1], 100)
        res = TVPrecision(y).fit()
        test = res.constant_variance_test
        is_weak = test.pvalue < 0.05 and np.exp(test.statistic) < 20
        for summary in (res.summary(), test.summary()):
            assert ("clusters that last" in " ".join(str(summary).split())) == is_weak
        found.add((test.pvalue < 0.05, is_weak))
    assert len(found) == 3
