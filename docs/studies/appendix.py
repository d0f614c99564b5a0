"""Tables 1 to 4 and the power figures of Ding and Zhou's Appendix A."""

from itertools import product

import catalogue as cat
import numpy as np
import printed
from accuracy import losses, truth
from harness import DOCS, SIZES, Study, with_error
from matplotlib.figure import Figure
from scipy import linalg, optimize

import sm_tvprec as tv
from sm_tvprec.processes import paper_process

BASES = ("fourier", "legendre", "db16")
METHODS = ("ols", "lasso")
LEVELS = (0.01, 0.05, 0.1)
DEFAULT = ("auto", "qml")
POWER_SIZES = (200, 400, 800)
DELTAS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3)


def estimation(name, n, basis, method, rng):
    """The operator-norm error, b, c, and the number of non-zero coefficients."""
    res = tv.TVPrecision(
        cat.PAPER[name].simulate(n, rng=rng), basis=basis, trend="n"
    ).fit(method)
    used = np.count_nonzero(res.params[: sum(res.n_basis)])
    return losses(res, name)[0], res.lags, max(res.n_basis, default=0), used


def amplitude_only(n, rng):
    """The error of exact maximum likelihood for MA(1), with all else known."""
    x = cat.PAPER["MA(1)"].simulate(n, rng=rng)
    shape = np.cos(2 * np.pi * np.arange(1, n + 1) / n)

    def covariance_bands(amplitude):
        return np.array([1 + (amplitude * shape) ** 2, np.roll(amplitude * shape, -1)])

    def deviance(amplitude):
        root = linalg.cholesky_banded(covariance_bands(amplitude), lower=True)
        return 2 * np.log(root[0]).sum() + x @ linalg.cho_solve_banded((root, True), x)

    best = optimize.minimize_scalar(deviance, bounds=(-0.95, 0.95), method="bounded").x
    estimate = linalg.solveh_banded(covariance_bands(best), np.eye(n), lower=True)
    return np.abs(linalg.eigvalsh(estimate - truth("MA(1)", n)[0])).max()


def pvalue(name, delta, k0, n, basis, method, rng):
    """The default test, or the kernel test at the sizes that `method` chooses."""
    process = cat.WHITE if name == "white" else paper_process(name, delta=delta)
    x = process.simulate(n, rng=rng)
    if (basis, method) == DEFAULT:
        return tv.bandedness_test(x, k0, trend="n").pvalue
    res = tv.TVPrecision(x, basis=basis, trend="n").fit(method)
    # A test needs a lag beyond k0, even where the tuning chose none.
    lags, size = max(res.lags, k0 + 1), max(res.n_basis, default=1)
    return res.test_bandedness(k0, lags, size, method="kernel", rng=rng).pvalue


def fixed_pvalue(name, k0, n, rng):
    """The kernel test of two more lags on three Fourier terms, fixed in advance."""
    x = (cat.WHITE if name == "white" else paper_process(name)).simulate(n, rng=rng)
    return tv.bandedness_test(
        x, k0, k0 + 2, 3, basis="fourier", method="kernel", trend="n", rng=rng
    ).pvalue


def estimation_tables(study):
    procedures = list(product(BASES, METHODS))
    keys = [(name, n, *p) for name in cat.PAPER for n in SIZES for p in procedures]
    out = study.run(estimation, keys, 200)
    sizes, errors = [], []
    for name, basis, (k, n) in product(cat.PAPER, BASES, enumerate(SIZES)):
        ols, lasso = (out[name, n, basis, method] for method in METHODS)
        chosen, length = printed.SIZES[name, basis][k::3]
        sizes.append(
            [
                name,
                basis,
                n,
                chosen,
                _median_sizes(ols),
                length,
                f"{np.median(lasso[:, 3]):.0f}",
            ]
        )
        two_step, shrunk = printed.ERRORS[name, basis][k::3]
        errors.append(
            [
                name,
                basis,
                n,
                two_step,
                with_error(ols[:, 0]),
                f"{np.median(ols[:, 0]):.2f}",
                shrunk,
                with_error(lasso[:, 0]),
            ]
        )
    first = ["process", "basis", "n", "two-step, printed", "measured"]
    last = ["lasso, printed", "measured"]
    study.table("table-1", [*first, *last], sizes)
    study.table("table-2", [*first, "median", *last], errors)
    best = study.run(amplitude_only, [(n,) for n in SIZES], 200)
    rows = [
        [n, printed.ERRORS["MA(1)", "fourier"][k], with_error(best[n,])]
        for k, n in enumerate(SIZES)
    ]
    study.table(
        "amplitude", ["n", "printed, Fourier", "only the amplitude unknown"], rows
    )


def _median_sizes(values):
    return "({:.0f}, {:.0f})".format(*np.median(values[:, 1:3], axis=0))


def size_tables(study):
    for table, name, k0 in (("table-3", "white", 0), ("table-4", "ar2", 2)):
        keys = [(name, 0, k0, n, *p) for n in SIZES for p in product(BASES, METHODS)]
        out, rows = study.run(pvalue, keys, 300), []
        for level, basis, (k, n) in product(LEVELS, BASES, enumerate(SIZES)):
            ols, lasso = (
                with_error(100 * (out[(name, 0, k0, n, *p)] < level), 1)
                for p in ((basis, "ols"), (basis, "lasso"))
            )
            two_step, shrunk = (
                f"{100 * v:.3g}" for v in printed.REJECTIONS[k0, level, basis][k::3]
            )
            rows.append([f"{level:.0%}", basis, n, two_step, ols, shrunk, lasso])
        headers = [
            "level",
            "basis",
            "n",
            "two-step, printed",
            "measured",
            "lasso, printed",
            "measured",
        ]
        study.table(table, headers, rows)


def fixed_size_table(study):
    nulls = {"white noise": ("white", 0), "AR(2), k0 = 2": ("ar2", 2)}
    keys = [(*null, n) for null in nulls.values() for n in SIZES]
    out = study.run(fixed_pvalue, keys, 1000)
    rows = [
        [name, *(with_error(100 * (out[(*null, n)] < 0.05), 1) for n in SIZES)]
        for name, null in nulls.items()
    ]
    study.table("fixed-sizes", ["null", *(f"n = {n}" for n in SIZES)], rows)


def power_figures(study):
    by_length = {
        f"{name[:2].upper()}({name[2]}), k0 = {k0}": [
            (name, 0.2, k0, n) for n in POWER_SIZES
        ]
        for name, k0 in [
            ("ar1", 0),
            ("ar2", 0),
            ("ma1", 0),
            ("ma2", 0),
            ("ar3", 2),
            ("ma3", 2),
        ]
    }
    by_delta = {
        f"AR(3), k0 = 2, n = {n}": [("ar3", d, 2, n) for d in DELTAS]
        for n in (200, 300)
    }
    _figure(study, "power-by-length", by_length, POWER_SIZES, "n")
    _figure(study, "power-by-delta", by_delta, DELTAS, "δ")


def _figure(study, name, panels, axis, label):
    procedures = [*((basis, "ols") for basis in BASES), DEFAULT]
    out = study.run(
        pvalue,
        [(*c, *p) for cases in panels.values() for c in cases for p in procedures],
        40,
    )
    fig = Figure((8, 1 + 1.1 * len(panels)), layout="constrained")
    for ax, (title, cases) in zip(
        fig.subplots(len(panels) // 2, 2).flat, panels.items(), strict=True
    ):
        for p in procedures:
            hits = np.array([out[(*case, *p)] < 0.05 for case in cases])
            error = hits.std(axis=1) / np.sqrt(hits.shape[1])
            ax.errorbar(
                axis,
                hits.mean(axis=1),
                error,
                marker="o",
                label="default" if p == DEFAULT else p[0],
            )
            print(f"{title}, {p[0]}:", *(f"{power:.2f}" for power in hits.mean(axis=1)))
        ax.set(title=title, xlabel=label, ylabel="power at 5%", ylim=(0, 1.05))
    fig.axes[0].legend(frameon=False)
    folder = DOCS / ("figures" if study.write else "_build")
    folder.mkdir(exist_ok=True)
    fig.savefig(folder / f"{name}.png", dpi=90)


def main():
    parts = {
        "estimation": estimation_tables,
        "size": size_tables,
        "fixed": fixed_size_table,
        "power": power_figures,
    }
    study = Study(__doc__, list(parts))
    for name, part in parts.items():
        if study.wants(name):
            part(study)


if __name__ == "__main__":
    main()
