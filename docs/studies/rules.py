"""
Take out one rule or start of the engine at a time, and show what is lost.

    python docs/studies/rules.py [NAME ...]

A rule has a test that then fails. A start or a safeguard has random processes, whose
out-of-sample log score is compared with and without it.
"""

import json
import sys
from functools import cache

import cells
import numpy as np
from edits import Edit, failing_test, run_edited

RULES = "tests/engine/test_rules.py"
ARMA = "tests/parts/test_moving_average.py"
LIMITS = "tests/input/test_limits.py"
VARIANCE = "tests/parts/test_variance_effects.py"
TAILS, LAGS = "_parts/tails/estimator.py", "_parts/autoregression/estimator.py"
LEVELS, GARCH, MOVING = (
    f"_engine/couplings/{k}.py" for k in ("levels", "garch", "moving")
)
CHANGE = "_engine/scale/change.py"
EFFECTS, SLOPES = (f"_parts/variance_effects/{k}.py" for k in ("estimator", "slopes"))
ESTIMATES = "_engine/location/estimates.py"

# Each name has the edit that takes it out, and where the tests are that need it.
TESTED = {
    "outliers among the lags": (
        Edit("_model/law.py", "for j in lags:", "for j in ():"),
        RULES,
    ),
    "the echo": (Edit(TAILS, "ECHO * self.is_open", "0.0"), RULES),
    "heavy tails in the future": (
        Edit(TAILS, "self.is_open * count**-0.5", "0.0"),
        RULES,
    ),
    "tied values": (
        Edit("_model/robust.py", "MOST_TIED * float(share) ** 2", "0.0"),
        RULES,
    ),
    "linear weights": (
        Edit(
            "_engine/residuals.py",
            "weights / variance, linear,",
            "weights / variance, weights / variance,",
        ),
        RULES,
    ),
    "tempering": (
        Edit("_engine/location/linear.py", "if each.tempered:", "if False:"),
        RULES,
    ),
    "the truncated sum": (
        Edit(LAGS, "paths[0] -= truncation", "paths[0] -= 0 * truncation"),
        RULES,
    ),
    "no explosive date": (
        Edit(LAGS, "    if not changes.any():", "    if True:"),
        RULES,
    ),
    "an invertible change": (
        Edit(
            "_parts/moving_average/estimator.py",
            "return changes[: len(paths)]",
            "return paths",
        ),
        ARMA,
    ),
    "the mode along the ridge": (
        Edit("_gls/restricted.py", "MODE_WEIGHT = 0.25", "MODE_WEIGHT = 1e-4"),
        ARMA,
    ),
    "changing lags keep from a unit root": (
        Edit("_gls/restricted.py", "max(MARGIN, is_shrunk / self.n)", "MARGIN"),
        "tests/gls/test_covariance.py",
    ),
    "a dummy's rows are effects": (
        Edit("_linalg/leverage.py", "RARE = 0.1", "RARE = 1e-6"),
        "tests/regression/test_extremes.py",
    ),
    "a run of extreme rows is a regime": (
        Edit("_changes/prior.py", "    if extreme:", "    if False:"),
        "tests/regression/test_extremes.py",
    ),
    "small steps among large ones": (
        Edit("_changes/steps.py", "by_scale += faint", "by_scale += 0 * faint"),
        "tests/laws/test_estimates.py::test_ten_shifts_of_the_level_are_all_dated",
    ),
    "a level that drifts beside irregular times": (
        Edit("_parts/trend/estimator.py", "axis and axis.is_irregular", "False"),
        "tests/results/test_time_axis.py::"
        "test_a_stock_that_only_grows_keeps_its_effect_beside_a_drifting_intercept",
    ),
    "steps that follow a walk": (
        Edit("_engine/sweeps.py", "steps > MANY_STEPS", "False"),
        f"{LIMITS}::test_the_level_of_a_long_random_walk_takes_under_300_megabytes",
    ),
    "dates that keep moving": (
        Edit("_changes/evidence.py", "EDGES_PER_STEP = 150", "EDGES_PER_STEP = 1e9"),
        f"{LIMITS}::test_a_date_that_keeps_moving_does_not_multiply_the_cells",
    ),
    "a start for extreme effects": (
        Edit(EFFECTS, "WIDE = 2.0", "WIDE = 1e9"),
        f"{VARIANCE}::test_extreme_effects_converge_or_are_refused",
    ),
    "a robust regression before that start": (
        Edit("_engine/start.py", "MOST_PASSES * bool(columns)", "0"),
        f"{VARIANCE}::test_extreme_effects_are_found_beside_a_regressor",
    ),
    "sweeps that lose a vast effect": (
        Edit("_engine/sweeps.py", "max(ranges) > VAST and", "False and"),
        VARIANCE,
    ),
    "lags that stand for the mean": (
        Edit("_results/fitted/fitted.py", "and self._lags_hold_mean", "and False"),
        "tests/results/test_regimes.py::test_lags_do_not_break_where_the_mean_does",
    ),
    "the grid's odds": (Edit(MOVING, "if exact and odds", "if False and odds"), ARMA),
    "improbable lags": (
        Edit("_changes/orders.py", "= 0.25, 0.05", "= 0.0, 0.0"),
        RULES,
    ),
    "worthless changes": (
        Edit("_changes/shapes.py", "NEGLIGIBLE = 0.005", "NEGLIGIBLE = 0.0"),
        RULES,
    ),
    "improbable tails": (
        Edit("_model/scale.py", "(logs)[0] >= 0.5", "(logs)[0] >= 0.999"),
        RULES,
    ),
    "the excess of g": (
        Edit("_engine/scale/block.py", "self.has_excess *", "0 *"),
        RULES,
    ),
    "an untypical row has no leverage": (
        Edit("_engine/residuals.py", "if spared[gross].any():", "if False:"),
        "tests/regression/test_extremes.py",
    ),
    "row 0 holds a mean that runs off": (
        Edit("_model/law.py", "if 0 in rows and", "if False and"),
        RULES,
    ),
    "an untypical row is no unit root": (
        Edit("_estimates/default.py", "untypical.gross", "untypical.gross[:0]"),
        "tests/regression/test_extremes.py",
    ),
    "a burst's rows share one weight": (
        Edit("_linalg/leverage.py", "= bursts.max() + 1", "= 0"),
        "tests/regression/test_extremes.py",
    ),
    "untypical first rows": (
        Edit("_engine/residuals.py", "    unknown[odd] = True\n", ""),
        RULES,
    ),
    "the cap beside a trend": (
        Edit("_engine/couplings/lags.py", "if total <= 1:", "if True:"),
        "tests/results/test_trends.py",
    ),
    "no mean without reversion": (
        Edit(LEVELS, "if reverts or ", "if True or "),
        RULES,
    ),
    "a short regression's lag": (
        Edit("_estimates/regression.py", "int(short)", "0"),
        RULES,
    ),
    "lag 1 unshrunk": (
        Edit("_gls/restricted.py", "(terms > start.sieve.offset)", "(terms > 0)"),
        RULES,
    ),
    "a variance of few rows": (
        Edit(
            SLOPES,
            "        if not shrunk:\n",
            "        if not shrunk:\n            self.leverage *= 0\n",
        ),
        VARIANCE,
    ),
    "the growing tolerance": (Edit("_estimates/given.py", "GROWTH**steps", "1"), RULES),
    "a cautious first law": (Edit(TAILS, "if cautious and", "if False and"), RULES),
    "a second pass over the grids": (
        Edit("_engine/scale/law.py", "GRID_PASSES = 2", "GRID_PASSES = 1"),
        "tests/laws/test_estimates.py",
    ),
    "reweighted kinds": (
        Edit(CHANGE, "if not (is_start or law.is_plain) and", "if False and"),
        "tests/changes/test_posterior.py",
    ),
    "a first sweep without steps": (
        Edit(
            "_engine/location/posterior.py",
            "is_smooth = is_start and",
            "is_smooth = False and",
        ),
        "tests/engine/test_modes.py",
    ),
    "far averages given up": (
        Edit("_engine/sweeps.py", "< FAR + posterior.count", "< math.inf"),
        "tests/engine/test_modes.py",
    ),
    "a cycle dropped twice": (Edit(EFFECTS, "drops[each.key] < 2", "True"), VARIANCE),
    "a smoothed first scale": (
        Edit(
            "_engine/scale/block.py",
            "np.log(path), estimator.period",
            "np.log(path), 1",
        ),
        VARIANCE,
    ),
    "other forms of g": (
        Edit(
            "_engine/scale/block.py",
            "if len(shapes.spectra) and not last.is_start:",
            "if False:",
        ),
        VARIANCE,
    ),
}

# Each name has the edit that takes it out, and its design among `hard_cases`.
MEASURED = {
    "lag 1 from quarters": (
        Edit(LEVELS, "    is_open = members.columns and", "    is_open = False and"),
        "persistent",
    ),
    "the linear start": (
        Edit(LEVELS, "if is_masked := effects_change", "if is_masked := False"),
        "regression",
    ),
    "a level's resumed run": (
        Edit(
            LEVELS,
            "moving = moving.or_better(_resumed(problem, free(run.state), moving))",
            "pass",
        ),
        "jumps",
    ),
    "a trend's median start": (
        Edit(
            LEVELS,
            "if abs(run.objective - straight.objective) > 2 * BETTER:",
            "if False:",
        ),
        "trend",
    ),
    "a trend's resumed run": (
        Edit(
            LEVELS, "if moving.objective < run.objective + FAR", "if False and moving"
        ),
        "trend",
    ),
    "spikes out of the start": (
        Edit(LEVELS, "without_spikes(y) if bends else y", "y"),
        "trend",
    ),
    "g with and without GARCH": (
        Edit(GARCH, "if first.side is not None or", "if True or"),
        "series",
    ),
    "coarse steps beside GARCH": (
        Edit(GARCH, "if np.count_nonzero(rest.squares > 0) < len(cells):", "if True:"),
        "long",
    ),
    "a new expansion of log g": (Edit(CHANGE, "= 0.3, 20", "= 1e9, 20"), "jumps"),
    "restarts from a better set": (
        Edit("_engine/sweeps.py", "if best == state or", "if True or"),
        "regression",
    ),
    "the best origin": (
        Edit(ESTIMATES, "    if not equation.intercept:", "    if True:"),
        "regression",
    ),
    "damped slopes": (Edit(SLOPES, "self.damping /= 2", "pass"), "strong"),
}


@cache
def scores(design, *edits):
    """Each process's log score, convergence and time."""
    done = run_edited(edits, "docs/studies/hard_cases.py", "0", design)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return np.array(json.loads(done.stdout)[design])


def loss(edit, design):
    """What the edit does to the scores, in words."""
    before, after = scores(design), scores(design, edit)
    moves, (converged, seconds) = after[:, 0] - before[:, 0], after[:, 1:].sum(axis=0)
    return (
        f"log score {cells.mean(moves)}, from {moves.min():.1f} to {moves.max():.1f}; "
        f"{converged - before[:, 1].sum():+.0f} converged; "
        f"time {seconds / before[:, 2].sum():.2f}"
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or [*TESTED, *MEASURED]:
        if name in TESTED:
            edit, tests = TESTED[name]
            print(
                f"{name}: {failing_test([edit], tests) or 'NO TEST FAILS'}", flush=True
            )
        else:
            print(f"{name}: {loss(*MEASURED[name])}", flush=True)
