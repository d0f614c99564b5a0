"""Results to save, and what is compared after loading. Run it to write fixtures."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from sm_tvprec import TVGLS, FunctionBasis, TVPrecision
from sm_tvprec.processes import TVARMA

NEW = {"x": [1.0, 2.0], "g": ["b", "a"]}
WITH_POSTERIOR = (
    "default",
    "default_removed",
    "tails",
    "dynamic",
    "varying",
    "formula",
)


def build():
    n = 120
    x = TVARMA([lambda t: t - 0.3], scale=lambda t: 1 + 3 * (t > 0.5)).simulate(
        n, rng=0
    )
    series = pd.Series(x, pd.period_range("1990Q1", periods=n, freq="Q"), name="v")
    zoned = series.set_axis(
        pd.date_range("2000-01-01", periods=n, freq="MS", tz="Europe/Paris")
    )
    data = pd.DataFrame(
        {"x": np.arange(n) % 7 + np.abs(x[::-1]), "g": np.resize(["a", "b"], n)},
        series.index,
    )
    data["y"] = series + data["x"]
    heavy = pd.Series(TVARMA([0.3, 0, 0, 0.5]).simulate(n, rng=1), series.index)
    heavy.iloc[[40, 41, 90]] = np.nan, np.nan, 9.0
    robust = {"dist": "t", "volatility": "garch"}
    walk = data.assign(y=heavy.cumsum() + data["x"])
    cases = {
        "tails": TVPrecision(heavy, **robust).fit(),
        "tails_removed": TVPrecision(heavy, **robust).fit(),
        "appended": TVPrecision(series[:-4], variance_basis="steps")
        .fit()
        .append(series[-4:]),
        "dynamic": TVPrecision.from_formula("y ~ x + g", data, varying="x").fit(),
        "varying": TVGLS.from_formula(
            "y ~ x + g",
            data.assign(y=heavy + data["x"] * np.linspace(0, 2, n)),
            varying="x",
            **robust,
        ).fit(),
        "bending": TVPrecision.from_formula(
            "I(y + 0.5 * abs(t - 70)) ~ x",
            data.assign(t=np.arange(n)),
            trend="ct",
            varying="trend",
        ).fit(),
        "variance": TVPrecision.from_formula(
            "y ~ x",
            data[:-4],
            variance_formula="np.log(x)",
            variance_seasonal=True,
            volatility="gjr",
        )
        .fit()
        .append(data[-4:]),
        "variance_removed": TVGLS.from_formula(
            "y ~ x", data, variance_formula="g", variance_seasonal=False
        ).fit(),
        "airline": TVPrecision(
            heavy.cumsum(), diff=1, seasonal_diff=1, ma_lags=[1, 4], lags=1
        ).fit(),
        "arma": TVGLS.from_formula("y ~ x + g", data, ma_lags=1).fit(),
        "integrated": TVGLS.from_formula("y ~ x + g", walk, diff=1).fit(),
        "own_lag": TVPrecision.from_formula("y ~ y.shift(1) + x", data, lags=0).fit(),
        "default": TVPrecision(series).fit(),
        "ols": TVPrecision(zoned, 2, 2, basis="haar", trend="tv").fit("ols"),
        "own_basis": TVPrecision(
            x, 1, 2, basis=FunctionBasis([lambda t: t**2]), trend="ct"
        ).fit(),
        "formula": TVGLS.from_formula("y ~ np.log(x) + g", data).fit(),
        "given": TVGLS(
            data["y"].to_numpy(),
            data[["x"]].to_numpy(),
            precision=TVARMA([0.3]).operator(n),
        ).fit(cov_type="HAC"),
        "default_removed": TVPrecision(series).fit(),
        "formula_removed": TVGLS.from_formula("y ~ np.log(x) + g", data).fit(),
    }
    for name, res in cases.items():
        res.summary()
        if name.endswith("removed"):
            res.remove_data()
    return cases


def describe(res):
    values = [
        res.params,
        res.bse,
        res.pvalues,
        res.llf,
        res.aic,
        res.white_noise_test.pvalue,
    ]
    labels = [
        res.model.endog_names,
        *res.model.exog_names,
        str(res.summary().tables[1][1][0]),
    ]
    if res.resid is not None:
        values.append(res.resid)
        labels += map(str, getattr(res.resid, "index", range(2))[:2])
    if hasattr(res.model, "formula") and not hasattr(res, "operator"):
        has_level = "Intercept" in res.model.exog_names
        values.append(res.predict(NEW) if has_level else res.forecast(NEW))
    if hasattr(res, "operator"):
        values.append(res.precision.diagonal(1))
        if res.resid is not None:
            forecast = res.forecast(2, None if res.model.exog is None else NEW)
            values.append(forecast)
            labels += map(str, getattr(forecast, "index", []))
    return {"values": np.hstack(values).tolist(), "labels": labels}


def findings(res):
    """The probabilities, the breaks, and with the data some intervals."""
    table = res.change_probabilities
    values = [table.to_numpy().ravel()]
    for term in table.index:
        breaks = res.find_breaks(term)
        values.append(breaks[["probability", "before", "after"]].to_numpy().ravel())
    if res.resid is not None:
        # A constant mean has no posterior, and its draws depend on LAPACK's signs.
        for quantity in ("L1", "innovation_sd", *["mean"] * ("mean" in table.index)):
            values.append(res.get_path(quantity, at=[10, 100]).to_numpy().ravel())
    return np.hstack(values).tolist()


if __name__ == "__main__":
    folder, cases = Path(sys.argv[1]), build()
    folder.mkdir()
    for name, res in cases.items():
        res.save(folder / f"{name}.pickle")
    found = {name: findings(cases[name]) for name in WITH_POSTERIOR}
    (folder / "findings.json").write_text(json.dumps(found) + "\n")
    (folder / "expected.json").write_text(
        json.dumps({k: describe(v) for k, v in cases.items()}) + "\n"
    )
