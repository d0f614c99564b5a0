"""Time and memory, each beside a peer in the same run."""

import os
import platform
import subprocess
import sys
import time

import catalogue as cat
import cells
import numpy as np
import statsmodels.api as sm
from harness import quietly
from series import frame

import sm_tvprec as tv
from sm_tvprec.processes import TVARMA

KINDS = {"AR(2)": TVARMA([0.5, 0.2]), "drifting AR(2)": cat.PAPER["AR(2)"]}
FRED = "monthly FRED"
# The series of each length.
COUNTS = {200: 20, 800: 20, 100_000: 3}
REGRESSION = "X = np.random.default_rng(0).normal(size=(n, 10)); X[:, 0] = 1; "
# The rows, our work and the peer's, each of which gets a process of its own.
LARGE = {
    "`TVPrecision`, beside `ARIMA` with `low_memory`": (
        10**6,
        "tv.TVPrecision(x).fit()",
        "sm.tsa.ARIMA(x, order=(2, 0, 0)).fit(low_memory=True)",
    ),
    "the same, beside `AutoReg`": (
        10**7,
        "tv.TVPrecision(x).fit()",
        "sm.tsa.AutoReg(x, 2).fit()",
    ),
    "`TVGLS` and its summary, 10 regressors, beside `GLSAR`": (
        10**6,
        REGRESSION + "tv.TVGLS(X.sum(axis=1) + x, X).fit().summary()",
        REGRESSION + "sm.GLSAR(X.sum(axis=1) + x, X, 2).iterative_fit().summary()",
    ),
}


def seconds(fit):
    """The processor time of a fit, and that with its summary."""
    start = time.process_time()
    res = quietly(fit)
    middle = time.process_time()
    str(quietly(res.summary))
    return np.array([middle, time.process_time()]) - start


def time_ratios(name, n, rng, data):
    """TVPrecision's over ARIMA's, and TVGLS's over those of ARIMA with regressors."""
    if name == FRED:
        table = frame(data, "monthly")
        x = table[rng.choice(table.columns)].dropna().to_numpy()[-n:]
    else:
        x = KINDS[name].simulate(n, rng=rng)
    exog = sm.add_constant(TVARMA([0.5]).simulate(len(x), rng=rng))
    y, order = x + x.std() * exog.sum(axis=1), (2, 0, 0)
    pairs = [
        (lambda: tv.TVPrecision(x).fit(), lambda: sm.tsa.ARIMA(x, order=order).fit()),
        (
            lambda: tv.TVGLS(y, exog).fit(),
            lambda: sm.tsa.ARIMA(y, exog[:, 1], order).fit(),
        ),
    ]
    return np.ravel([np.divide(*(seconds(fit) for fit in pair)) for pair in pairs])


def speed_table(study):
    yield [
        "series",
        "n",
        "`TVPrecision`",
        "with summaries",
        "`TVGLS`",
        "with summaries",
    ]
    # The first call pays for imports and caches.
    quietly(time_ratios, "AR(2)", 200, np.random.default_rng(0), study.data)
    for n, count in COUNTS.items():
        keys = [(name, n) for name in [*KINDS, *[FRED] * (n <= 800)]]
        out = study.run(time_ratios, keys, count, alone=True, data=study.data)
        for (name, _), ratios in out.items():
            digits = 1 if n <= 800 else 3
            yield [name, f"{n:,}", *(cells.geometric(r, digits) for r in ratios.T)]


def resident_gigabytes(n, code, rng):
    script = (
        "import numpy as np, statsmodels.api as sm, sm_tvprec as tv\n"
        f"n = {n}; x = tv.processes.paper_process('ar2').simulate(n, rng=0)\n{code}\n"
        # Unlike getrusage, this peak starts afresh in a new process.
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return int(subprocess.check_output([sys.executable, "-c", script])) * 1024 / 1e9


def memory_table(study):
    yield ["work", "n", "peak GB", "the peer's"]
    for name, (n, *codes) in LARGE.items():
        n = round(n * study.share)
        out = study.run(resident_gigabytes, [(n, code) for code in codes], 1)
        yield [name, f"{n:,}", *(f"{peak:.1f}" for (peak,) in out.values())]


def machine():
    versions = f"Python {platform.python_version()} and statsmodels {sm.__version__}"
    return f"one of {os.cpu_count()} {platform.machine()} cores, with {versions}"
