"""Accuracy of the default: random processes, the paper's, seasons and means."""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import catalogue as cat
import numpy as np
import pandas as pd
from generator import divergence, random_process
from harness import SIZES, Study, percent, quietly, release, with_error
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.sparse.linalg import LinearOperator, eigsh
from statsmodels.tsa.ar_model import ar_select_order
from statsmodels.tsa.arima_process import arma_acovf

from sm_tvprec import BandedPrecision, TVPrecision
from sm_tvprec.processes import TVARMA

CASES = cat.PAPER | {"drift": cat.DRIFT}
SEASONS = {4: "QS", 7: "D", 12: "MS", 24: "h", 52: "W", 168: "h", 19: "D"}
SKEWED = {"exponential": cat.skewed, "chi-square(1)": cat.chi_square}
# Smooth coefficients and log-scale, with the lags by AIC on a common sample.
MGCV = """
library(mgcv); x <- scan("x.txt", quiet = TRUE); n <- length(x)
fit <- function(b, from) {
  rows <- (from + 1):n; d <- data.frame(y = x[rows], t = rows / n)
  for (j in seq_len(b)) d[[paste0("l", j)]] <- x[rows - j]
  terms <- sprintf("s(t, by = l%d, k = 8)", seq_len(b))
  mean <- paste(c("y ~ 0", terms), collapse = "+")
  gam(list(as.formula(mean), ~ s(t, k = 8)), family = gaulss(b = 1e-4), data = d)
}
b <- which.min(sapply(1:4, function(b) AIC(fit(b, 4)))); m <- fit(b, b)
at <- function(j) {
  d <- data.frame(t = pmax(1:n, b + 1) / n)
  for (k in 1:b) d[[paste0("l", k)]] <- as.numeric(k == j)
  predict(m, d, type = "response")
}
write.table(cbind(at(1)[, 2]^-2, sapply(1:b, function(j) at(j)[, 1])), "fit.txt",
            row.names = FALSE, col.names = FALSE)
"""


@cache
def truth(name, n):
    process = CASES[name]
    precision = process.precision(n)
    return precision, process.covariance(n), np.linalg.slogdet(precision)[1]


def losses(res, name):
    """The operator-norm error, and KL(truth, fit) for the whole series."""
    n = res.operator.nobs
    precision, covariance, logdet = truth(name, n)
    gap = LinearOperator(
        (n, n), lambda v: res.precision @ v - precision @ v, dtype=float
    )
    # A smooth start could miss the largest eigenvalue, whose vector is local.
    start = np.random.default_rng(0).standard_normal(n)
    norm = eigsh(gap, 1, v0=start, tol=1e-3, return_eigenvectors=False)
    trace = res.precision.multiply(covariance).sum()
    return abs(norm[0]), (trace - n + logdet - res.operator.logdet()) / 2


def default_losses(name, n, basis, rng):
    x = CASES[name].simulate(n, rng=rng)
    return losses(TVPrecision(x, trend="n", basis=basis).fit(), name)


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


def mgcv(x):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "x.txt", x)
        (Path(folder) / "fit.R").write_text(MGCV)
        subprocess.run(
            ["Rscript", "fit.R"], cwd=folder, check=True, capture_output=True
        )
        fit = np.loadtxt(Path(folder) / "fit.txt")
    return BandedPrecision(fit[:, 1:], fit[:, 0])


def random_losses(n, rng, earlier=None, with_r=False):
    """Kullback-Leibler loss of the default and of its peers, on one random process."""
    process = random_process(rng)[1]
    x = process.simulate(n, rng=rng)
    fits = [TVPrecision(x, trend="n").fit().operator, constant_ar(x)]
    if earlier:
        fits.append(quietly(release(earlier).TVPrecision(x, trend="n").fit).operator)
    if with_r:
        fits.append(mgcv(x))
    covariance = process.covariance(n)
    return [divergence(fit, covariance) for fit in fits]


def seasonal_variance(period, dated, rng):
    """Residual over true variance, for 0.4 at lag 1 times 0.6 at the season."""
    n = max(10 * period, 200)
    shocks = rng.standard_normal(n + 20 * period)
    lags = np.convolve([1, -0.4], np.r_[1, np.zeros(period - 1), -0.6])
    x = lfilter([1], lags, shocks)[-n:]
    if dated:
        x = pd.Series(
            x,
            pd.date_range(
                "1950-01-01", periods=n, freq=SEASONS[period].replace("h", "60min")
            ),
        )
    res = TVPrecision(x).fit()
    rows = slice(max(res.lags, period + 1), None)
    return np.mean(np.asarray(res.resid)[rows] ** 2) / np.mean(
        shocks[-n:][rows] ** 2
    ), period in res.ar_lags


def skewed_moments(noise, trend, rng):
    """The fitted mean and variance of an AR(1) with mean 0 and unit innovations."""
    x = TVARMA([0.5]).simulate(500, rng=rng, noise=SKEWED[noise])
    res = TVPrecision(x, trend=trend).fit()
    return res.mean.mean(), res.variance[res.lags :].mean()


def main():
    study = Study(__doc__, ["random", "mgcv", "paper", "seasons", "means"])
    if study.wants("random"):
        out = study.run(random_losses, [(200,), (600,)], 500, earlier=study.release)
        rows = [[n, *map(with_error, v.T[:2])] for (n,), v in out.items()]
        study.table("random", ["n", "default", "constant AR"], rows)
        study.beside("loss", [v[:, 0].mean() / v[:, -1].mean() for v in out.values()])
    if study.wants("mgcv") and shutil.which("Rscript"):
        out = study.run(random_losses, [(200,), (600,)], 20, with_r=True)
        rows = [
            [n, *(f"{with_error(c, 1)}, {np.median(c):.1f}" for c in v.T[[0, 2]])]
            for (n,), v in out.items()
        ]
        study.table("mgcv", ["n", "default: mean, median", "mgcv: mean, median"], rows)
    if study.wants("paper"):
        cases = [(name, "auto") for name in CASES] + [
            ("AR(1)", "fourier"),
            ("AR(2)", "fourier"),
        ]
        out = study.run(
            default_losses,
            [(name, n, basis) for name, basis in cases for n in SIZES],
            100,
        )
        rows = [
            [name, basis, *(with_error(out[name, n, basis][:, 0]) for n in SIZES)]
            for name, basis in cases
        ]
        study.table(
            "operator-norm", ["process", "basis", *(f"n = {n}" for n in SIZES)], rows
        )
    if study.wants("seasons"):
        out = study.run(
            seasonal_variance, [(p, d) for p in SEASONS for d in (True, False)], 20
        )
        rows = [
            [
                p,
                *(
                    f"{out[p, d][:, 0].mean():.3f}, {percent(out[p, d][:, 1])}%"
                    for d in (True, False)
                ),
            ]
            for p in SEASONS
        ]
        study.table(
            "seasons", ["period", "dated: variance ratio, found", "bare array"], rows
        )
    if study.wants("means"):
        out = study.run(
            skewed_moments, [(k, t) for k in SKEWED for t in ("c", "tv")], 100
        )
        rows = [[*key, *(with_error(c, 3) for c in v.T)] for key, v in out.items()]
        study.table(
            "means", ["noise", "trend", "mean (true 0)", "variance (true 1)"], rows
        )


if __name__ == "__main__":
    # Workers then import these functions, and keep their caches between tasks.
    from accuracy import main

    main()
