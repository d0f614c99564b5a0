"""Time and memory, each beside a yardstick in the same run."""

import os
import platform
import subprocess
import sys
import time
import tracemalloc
from functools import partial
from itertools import product

import catalogue as cat
import numpy as np
import pandas as pd
import statsmodels.api as sm
from hard_cases import draw
from harness import Study, generator, quietly, release
from real import arch_fit, frame
from statsmodels.tsa.ar_model import ar_select_order
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.statespace.sarimax import SARIMAX
from threadpoolctl import threadpool_info

import sm_tvprec as tv
from sm_tvprec.processes import TVARMA

PROCESS = cat.PAPER["AR(2)"]
KINDS = {
    "white noise": TVARMA(),
    "AR(2)": TVARMA([0.5, 0.2]),
    "drifting AR(2)": PROCESS,
}
FIXED = {"lags": 5, "n_basis": 8, "basis": "legendre", "variance_n_basis": 8}
# Each runs in a process of its own, whose peak resident memory is reported.
LARGE = {
    "default `fit()`": (10**7, "tv.TVPrecision(x).fit()"),
    "`TVGLS` and its summary, 10 regressors": (
        10**6,
        "X = np.random.default_rng(0).standard_normal((n, 10)); X[:, 0] = 1\n"
        "tv.TVGLS(X.sum(axis=1) + x, X).fit().summary()",
    ),
    **{
        f'`"{method}"`, 5 lags, 8 terms: fit, both tests, `whiten`': (
            10**7,
            f"res = tv.TVPrecision(x, 5, 8, basis='legendre').fit('{method}')\n"
            "res.white_noise_test, res.bandedness_test, res.whiten(x)",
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
    """Yield a description, the yardstick's, and the ratio."""
    yield with_many_regressors()
    yield from beside_others(shrink)


def short_ratios(x):
    """The times of a fit, and with the summaries, over ARIMA's; then over GLSAR's."""
    exog = regressors(len(x))[:, :2]
    y = x + x.std() * exog.sum(axis=1)
    pairs = [
        (lambda: tv.TVPrecision(x).fit(), lambda: ARIMA(x, order=(2, 0, 0)).fit()),
        (lambda: tv.TVGLS(y, exog).fit(), lambda: sm.GLSAR(y, exog, 2).iterative_fit()),
    ]

    def work(fit, summary):
        res = fit()
        return summary and str(res.summary())

    return [
        quietly(ratio, *(partial(work, fit, summary) for fit in pair), 1)
        for pair, summary in product(pairs, (False, True))
    ]


def short_table(study, count):
    rows, real = [], []
    if study.data:
        table = frame(study.data, "monthly")
        real = [x.dropna().to_numpy() for _, x in table.items() if x.count() > 700]
    for n in (800, 200):
        cases = {
            name: [process.simulate(n, rng=100 + k) for k in range(count)]
            for name, process in KINDS.items()
        }
        if real:
            cases["monthly FRED series"] = [
                x[-n:] for x in real[:: max(len(real) // count, 1)][:count]
            ]
        for name, series in cases.items():
            found = np.quantile([*map(short_ratios, series)], [0.5, 0.25, 0.75], axis=0)
            cells = ["{:.1f} ({:.1f} to {:.1f})".format(*each) for each in found.T]
            rows.append([name, n, *cells])
    headers = ["`TVPrecision`", "with summaries", "`TVGLS`", "with summaries"]
    study.table("short series", ["series", "n", *headers], rows)


def long_table(study, shrink):
    rows = []
    for name, process in KINDS.items():
        rows.append([name])
        for n in (10**4, 10**5):
            x = process.simulate(max(n // shrink, 800), rng=0)
            pair = (
                lambda x=x: tv.TVPrecision(x).fit(),
                lambda x=x: ARIMA(x, order=(2, 0, 0)).fit(),
            )
            rows[-1].append(f"{ratio(*pair, 3):.2g}")
    study.table("long series", ["series", "n = 10,000", "n = 100,000"], rows)


def with_many_regressors():
    def test(count):
        rng = np.random.default_rng(0)
        exog = np.c_[np.ones(2000), rng.standard_normal((2000, count))]
        tv.TVGLS(
            exog.sum(axis=1) + rng.standard_normal(2000), exog
        ).fit().test_stability()

    name = "`TVGLS` and `test_stability()`, 50 regressors, n = 2,000"
    return name, "12 regressors", ratio(partial(test, 50), partial(test, 12), 3)


def beside_others(shrink):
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
    )

    n = max(5000 // shrink, 500)
    y, exog, sigma = PROCESS.simulate(n, rng=0), regressors(n), PROCESS.covariance(n)
    found = ratio(
        lambda: tv.TVGLS(y, exog).fit(), lambda: sm.GLS(y, exog, sigma).fit(), 3
    )
    yield f"default `TVGLS.fit()`, n = {n:,}", "dense `GLS`", found
    n = max(4000 // shrink, 800)
    y, exog = TVARMA([0] * (n // 11) + [0.6]).simulate(n, rng=0), regressors(n)
    plain = PROCESS.simulate(n, rng=0)
    found = ratio(
        lambda: tv.TVGLS(y, exog).fit(), lambda: tv.TVGLS(plain, exog).fit(), 3
    )
    yield f"`TVGLS.fit()`, a lag of {n // 11 + 1}, n = {n:,}", "two lags", found
    yield from with_gaps_and_paths(10**5 // shrink)
    yield from appending(max(10**4 // shrink, 500))


def with_gaps_and_paths(n):
    x, rng = holed(n), np.random.default_rng(0)
    found = ratio(
        lambda: tv.TVPrecision(x).fit(),
        lambda: SARIMAX(x, order=(2, 0, 0)).fit(disp=False),
        3,
    )
    yield f"default `fit()`, 10% missing, n = {n:,}", "`SARIMAX(2, 0, 0)`", found
    t, errors = np.arange(n) / n, PROCESS.simulate(n, rng=0)
    exog = np.c_[np.ones(n), rng.standard_normal((n, 3))]
    paths = np.c_[np.sin(3 * t), t, np.tanh(8 * t - 4)]
    y = errors + np.sum(exog[:, 1:] * paths, axis=1)
    found = ratio(
        lambda: tv.TVGLS(y, exog, varying=[1, 2, 3]).fit(),
        lambda: tv.TVGLS(errors, exog).fit(),
        3,
    )
    yield f"`TVGLS`, three varying coefficients, n = {n:,}", "none varying", found


def appending(n):
    x, exog = PROCESS.simulate(n, rng=0), regressors(n)
    data = pd.DataFrame({"y": x, "x": exog[:, 1]}, pd.date_range("1990", periods=n))
    cases = {
        "`TVPrecision`": (lambda: tv.TVPrecision(x[:-1]).fit(), [x[-1:]]),
        "`TVGLS`": (lambda: tv.TVGLS(x[:-1], exog[:-1]).fit(), [x[-1:], exog[-1:]]),
        "`TVGLS` with a formula": (
            lambda: tv.TVGLS.from_formula("y ~ x", data[:-1]).fit(),
            [data[-1:]],
        ),
    }
    for name, (fit, row) in cases.items():
        yield (
            f"`append` of one row, {name}, n = {n:,}",
            "the fit",
            ratio(partial(fit().append, *row), fit, 9),
        )


def monthly(data):
    series = [column.dropna() for _, column in frame(data, "monthly").items()]
    lags = [
        len(ar_select_order(x.to_numpy(), 13, "bic").model.fit().params) - 1
        for x in series
    ]
    found = ratio(
        lambda: [quietly(tv.TVPrecision(x).fit) for x in series],
        lambda: [
            quietly(arch_fit, x.to_numpy(), b)
            for x, b in zip(series, lags, strict=True)
        ],
        3,
    )
    return "default `fit()`, the monthly FRED series", "arch's AR-GARCH-t", found


def holed(n):
    missing = np.random.default_rng(0).random(n) < 0.1
    return np.where(missing, np.nan, PROCESS.simulate(n, rng=0))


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
    gaps = holed(n // 5)
    tasks["default `fit()`, 10% missing, a fifth of the n"] = lambda: tv.TVPrecision(
        gaps
    ).fit()
    return tasks


def resident_gigabytes(n, code, folder=None):
    script = (
        "import numpy as np, sm_tvprec as tv\n"
        f"n = {n}; x = tv.processes.paper_process('ar2').simulate(n, rng=0)\n{code}\n"
        # Unlike getrusage, this peak starts afresh in a new process.
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    # The package is that of the working directory, if there is one.
    peak = subprocess.check_output([sys.executable, "-c", script], cwd=folder)
    return int(peak) * 1024 / 1e9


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
    )


def beside_release(folder, shrink):
    """Yield each kind of work, with its time over that in another checkout."""

    def fits(package, cases, summary, method="qml"):
        for y, options in cases:
            res = quietly(package.TVPrecision(y, **options).fit, method)
            summary and quietly(res.summary)

    def regressions(package, cases, summary):
        for y, _ in cases:
            res = quietly(package.TVGLS(y, regressors(len(y))).fit)
            summary and quietly(res.summary)

    def drawn(design):
        pairs = (draw(design, generator(design, k)) for k in range(max(8 // shrink, 1)))
        return [(series[0], options) for series, options in pairs]

    def paper(n, **options):
        return [(PROCESS.simulate(max(n // shrink, 800), rng=0), options)]

    designs = ("series", "level", "trend", "regression", "effects")
    tasks = {f"`fit()`, {name}": (fits, drawn(name), False) for name in designs}
    tasks |= {
        f"`fit()`, n = {n:,}": (fits, paper(n), False) for n in (800, 10**4, 10**6)
    }
    tasks["`fit()` and `summary()`, series"] = fits, drawn("series"), True
    tasks["`TVGLS.fit()`, series"] = regressions, drawn("series"), False
    tasks["`TVGLS.fit()` and `summary()`"] = regressions, drawn("series"), True
    for method in ("qml", "ols"):
        tasks[f'`"{method}"`, n = 100,000'] = fits, paper(10**5, **FIXED), False, method
    for name, (work, *arguments) in tasks.items():
        pair = (partial(work, each, *arguments) for each in (tv, release(folder)))
        yield [name, f"{ratio(*pair, 3):.2f}"]


def main():
    study = Study(__doc__, ["arima", "ratios", "scaling", "memory", "release"])
    shrink = 50 if study.quick else 1
    if study.wants("arima"):
        short_table(study, 1 if study.quick else 12)
        long_table(study, shrink)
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
        found += [monthly(study.data)] if study.data else []
        rows = [[work, beside, f"{value:.2g}"] for work, beside, value in found]
        study.table("speed", ["work", "beside", "time ratio"], rows)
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
            ]
            for name, (n, code) in LARGE.items()
        ]
        study.table("memory", ["work", "n", "peak GB"], rows)
        if study.release:
            sizes = [(n // shrink, code) for n, code in LARGE.values()]
            other = [resident_gigabytes(*each, study.release) for each in sizes]
            study.beside("memory", np.array([float(row[2]) for row in rows]) / other)
    if study.wants("release") and study.release:
        rows = list(beside_release(study.release, shrink))
        study.table("over the other release", ["work", "time ratio"], rows)


if __name__ == "__main__":
    main()
