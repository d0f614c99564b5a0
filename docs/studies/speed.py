"""Time and memory, each beside a yardstick in the same run."""

import os
import platform
import subprocess
import sys
import time
import tracemalloc

import catalogue as cat
import numpy as np
import pandas as pd
import statsmodels.api as sm
from harness import Study
from statsmodels.tsa.arima.model import ARIMA
from threadpoolctl import threadpool_info

import sm_tvprec as tv

PROCESS = cat.PAPER["AR(2)"]
FIXED = {"lags": 5, "n_basis": 8, "basis": "legendre", "variance_n_basis": 8}
# Each runs in a process of its own, whose peak resident memory is reported.
LARGE = {
    "`TVGLS` and its summary, 10 regressors": (
        10**6,
        "X = np.random.default_rng(0).standard_normal((n, 10)); X[:, 0] = 1\n"
        "tv.TVGLS(X.sum(axis=1) + x, X).fit().summary()",
        "1.5",
    ),
    **{
        f'`"{method}"`, 5 lags, 8 terms: fit, both tests, `whiten`': (
            10**7,
            f"res = tv.TVPrecision(x, 5, 8, basis='legendre').fit('{method}')\n"
            "res.white_noise_test, res.bandedness_test, res.whiten(x)",
            "3",
        )
        for method in ("qml", "ols")
    },
}


def ratio(work, yardstick, repeats):
    """The ratio of median times, with the two run in turn after a warm-up."""
    times = np.empty((repeats + 1, 2))
    for row in times:
        for k, function in enumerate((work, yardstick)):
            start = time.perf_counter()
            function()
            row[k] = time.perf_counter() - start
    return np.divide(*np.median(times[1:], axis=0))


def peak(function):
    tracemalloc.start()
    function()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def regressors(n):
    return np.c_[np.ones(n), cat.BEND.simulate(n, rng=1), np.arange(n) / n]


def comparisons(shrink):
    """Yield a description, the yardstick's, the ratio and its target."""
    for n, summary, target in [
        (800, False, 1),
        (10**4, False, 0.33),
        (10**5, False, 0.33),
        (10**4, True, 1),
    ]:
        x = PROCESS.simulate(max(n // shrink, 800), rng=0)

        def work(x=x, summary=summary):
            res = tv.TVPrecision(x).fit()
            return summary and str(res.summary())

        found = ratio(
            work, lambda x=x: ARIMA(x, order=(2, 0, 0)).fit(), 3 if n > 10**4 else 9
        )
        name = "default `fit()`" + " and `summary()`" * summary
        yield f"{name}, n = {len(x):,}", "`ARIMA(2, 0, 0)`", found, target

    n = 10**6 // shrink
    x = PROCESS.simulate(n, rng=0)
    values = tv.get_basis("legendre")(np.arange(6, n + 1) / n, 8)
    design = np.hstack([values * x[5 - j : n - j, None] for j in range(1, 6)])
    found = ratio(
        lambda: tv.TVPrecision(x, **FIXED).fit("ols").precision,
        lambda: np.linalg.lstsq(design, x[5:], rcond=None),
        15,
    )
    yield (
        f'`"ols"`, 5 lags, 8 terms, to `precision`, n = {n:,}',
        "`lstsq` alone",
        found,
        0.5,
    )

    n = max(5000 // shrink, 500)
    y, exog, sigma = PROCESS.simulate(n, rng=0), regressors(n), PROCESS.covariance(n)
    found = ratio(
        lambda: tv.TVGLS(y, exog).fit(), lambda: sm.GLS(y, exog, sigma).fit(), 3
    )
    yield f"default `TVGLS.fit()`, n = {n:,}", "dense `GLS`", found, 0.1


def at_fixed_sizes(n):
    x, exog = PROCESS.simulate(n, rng=0), regressors(n)
    tasks = {
        f'`fit("{m}")`': lambda m=m: tv.TVPrecision(x, **FIXED).fit(m).operator
        for m in ("qml", "ols")
    }
    for m in ("robust", "kernel", "normal"):
        tasks[f'test, `"{m}"`'] = lambda m=m: tv.bandedness_test(x, 2, 5, 4, method=m)
    tasks["`TVGLS`"] = lambda: tv.TVGLS(
        x, exog, lags=2, n_basis=3, basis="fourier", variance_n_basis=2
    ).fit()
    return tasks


def resident_gigabytes(n, code):
    script = (
        "import numpy as np, sm_tvprec as tv\n"
        f"n = {n}; x = tv.processes.paper_process('ar2').simulate(n, rng=0)\n{code}\n"
        # Unlike getrusage, this peak starts afresh in a new process.
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return int(subprocess.check_output([sys.executable, "-c", script])) * 1024 / 1e9


def many_series(count):
    frame = pd.DataFrame({k: PROCESS.simulate(1000, rng=k) for k in range(count)})
    seconds = []
    for n_jobs in (2, 1):
        start = time.perf_counter()
        tv.fit_many(frame, n_jobs)
        seconds.append(time.perf_counter() - start)
    return (
        f"`fit_many`, {count:,} series of 1,000, 2 workers started cold",
        "serial",
        np.divide(*seconds),
        0.65,
    )


def main():
    study = Study(__doc__, ["ratios", "scaling", "memory"])
    shrink = 50 if study.quick else 1
    if study.wants("ratios"):
        threads = max(pool["num_threads"] for pool in threadpool_info())
        machine = [
            platform.machine(),
            os.cpu_count(),
            threads,
            platform.python_version(),
            np.__version__,
            sm.__version__,
        ]
        study.table(
            "machine",
            ["processor", "cores", "BLAS threads", "Python", "NumPy", "statsmodels"],
            [machine],
        )
        found = [*comparisons(shrink), many_series(1000 // shrink)]
        rows = [
            [work, beside, f"{value:.2f}", target]
            for work, beside, value, target in found
        ]
        study.table("speed", ["work", "beside", "time ratio", "target"], rows)
    if study.wants("scaling"):
        small, large = (at_fixed_sizes(n // shrink) for n in (50_000, 500_000))
        rows = [
            [
                name,
                f"{ratio(large[name], work, 3):.1f}",
                f"{peak(large[name]) / peak(work):.1f}",
            ]
            for name, work in small.items()
        ]
        study.table("scaling", ["work", "time", "memory"], rows)
    if study.wants("memory") and sys.platform == "linux":
        rows = [
            [
                name,
                f"{n // shrink:,}",
                f"{resident_gigabytes(n // shrink, code):.2f}",
                target,
            ]
            for name, (n, code, target) in LARGE.items()
        ]
        study.table("memory", ["work", "n", "peak GB", "target"], rows)


if __name__ == "__main__":
    main()
