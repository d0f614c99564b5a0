"""One set of fits of random processes: their loss, their bands and their forecasts."""

from itertools import product

import cells
import numpy as np
from forecasts import compared, of_results, summarised
from generator import KINDS, continued, covered, divergence, divergences, random_process
from harness import quietly
from scipy.linalg import toeplitz
from statsmodels.tsa.ar_model import ar_select_order
from statsmodels.tsa.arima_process import arma_acovf

from sm_tvprec import BandedPrecision, TVPrecision

# The processes of each length.
COUNTS = {200: 500, 800: 300, 20_000: 60}
SHORT = (200, 800)
LONGEST_DENSE, AHEAD = 800, 4
QUANTITIES = {"lag 1": "L1", "persistence": "persistence", "S.D.": "innovation_sd"}


def constant_ar(x):
    """The stationary autoregression with BIC lags."""
    fit = ar_select_order(x, 13, "bic", trend="n").model.fit()
    lags, n = len(fit.params), len(x)
    coefs, variance = np.tile(fit.params, (n, 1)), np.full(n, fit.sigma2)
    if lags and np.abs(fit.roots).min() > 1:
        root = np.linalg.cholesky(
            toeplitz(arma_acovf(np.r_[1, -fit.params], [1], lags, fit.sigma2))
        )
        factor, variance[:lags] = (
            np.linalg.inv(root / np.diag(root)),
            np.diag(root) ** 2,
        )
        for i in range(1, lags):
            coefs[i, :i] = -factor[i, :i][::-1]
    return BandedPrecision(coefs, variance)


def bands(res, peer, quantity, truth):
    """Whether it changes; coverage and width by date, as a whole, and the peer's."""
    share, width = covered(res, quantity, truth, simultaneous=True)
    whole = share == 1, width
    own, others = (covered(fit, quantity, truth) for fit in (res, peer))
    return [np.ptp(truth) > 1e-9, *own, *whole, *others]


def random_fit(n, rng):
    kind, process = random_process(rng)
    x, future = np.split(continued(process, n, AHEAD).simulate(n + AHEAD, rng=rng), [n])
    res, t = TVPrecision(x).fit(), np.arange(1, n + 1) / n
    fits, record = [res.operator, constant_ar(x)], {"kind": kind}
    if n > LONGEST_DENSE:
        record["loss"] = divergences(process, fits, rng)
    else:
        covariance = process.covariance(n)
        record["loss"] = [divergence(fit, covariance) for fit in fits]
    if kind != "ARMA":
        phi = np.array(
            [f(t) if callable(f) else f + 0 * t for f in process.ar or [0.0]]
        )
        peer = TVPrecision(x, lags=len(phi)).fit("ols")
        truths = phi[0], phi.sum(axis=0), process.scale(t)
        for (name, quantity), truth in zip(QUANTITIES.items(), truths, strict=True):
            record[name] = bands(res, peer, quantity, truth)
    ar = quietly(ar_select_order(x, 13, "bic").model.fit)
    laws = of_results(res.get_forecast(AHEAD)), of_results(ar.get_prediction(n, n + 3))
    record["forecast"] = compared(*laws, future, process.scale(t[-1:]))
    return record


def random_fits(study):
    return {n: study.run(random_fit, [(n,)], count)[n,] for n, count in COUNTS.items()}


def accuracy_table(study):
    yield ["n", "processes", "default", "constant AR"]
    for n, records in random_fits(study).items():
        for kind in ["all", *(KINDS if n == SHORT[0] else ())]:
            losses = [r["loss"] for r in records if kind in ("all", r["kind"])]
            losses = np.reshape(losses, (-1, 2))
            yield [f"{n:,}", kind, *(cells.mean(each, 1) for each in losses.T)]


def bands_table(study):
    headers = ["pointwise", "width", "simultaneous", "width", "if it changes"]
    yield ["path", "n", *headers, "the peer, pointwise", "width"]
    fits = random_fits(study)
    for name, n in product(QUANTITIES, SHORT):
        moves, *v = np.array([r[name] for r in fits[n] if name in r], float).T
        each, whole, peer = (
            [cells.percent(v[k]), f"{np.median(v[k + 1]):.2f}"] for k in (0, 2, 4)
        )
        yield [name, n, *each, *whole, cells.percent(v[2][moves == 1]), *peer]


def forecast_rows(study):
    for n in SHORT:
        values = np.array([r["forecast"][0] for r in random_fits(study)[n]])
        yield [
            f"random processes, n = {n}",
            "one step",
            "`AutoReg`",
            *summarised(values),
        ]
