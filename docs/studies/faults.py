"""
Plant one fault at a time, and show the test that catches it.

    python docs/studies/faults.py [NAME ...]

It ends with an error if a fault passes its tests.
"""

import sys

from edits import Edit, failing_test

CALIBRATION = "tests/laws/test_calibration.py::"
POSTERIOR = "tests/changes/test_posterior.py"
OBJECTIVE = "tests/engine/test_objective.py"
PREDICTIVE = "tests/results/test_predictive.py"

# Each fault's name, its edit, and where the tests are that should catch it.
FAULTS = {
    "the expansion's terms depend on the coordinates": (
        Edit(
            "_gls/covariance.py",
            "(2 * q - p)",
            "(2 * q - 2 * p + np.diag(p.diagonal()))",
        ),
        "tests/gls/test_covariance.py::test_inference_is_the_same_in_any_coordinates",
    ),
    "no average over the persistence": (
        Edit("_gls/persistence.py", "= 8.0, 5.0", "= 0.0, 5.0"),
        "tests/laws/test_regression.py::test_a_trends_interval_covers_near_a_unit_root",
    ),
    "an average's changes add nothing": (
        Edit(
            "_engine/location/posterior.py",
            "return root.T @ root",
            "return 0 * root.T @ root",
        ),
        "tests/laws/test_regression.py::test_a_varying_average_covers_on_data_from_the_prior",
    ),
    "the residuals' bias stays in the scores": (
        Edit(
            "_paper/l2/estimated.py",
            "innovations = scale * transform.T",
            "innovations = 1e-3 * transform.T",
        ),
        "tests/laws/test_regression.py::test_the_white_noise_test_keeps_its_size_beside_regressors",
    ),
    "a lagged response is taken as known": (
        Edit(
            "_results/hypotheses/residuals.py",
            "Estimated(fixed, [*dynamic], [*transfers.values()])",
            "Estimated(fixed)",
        ),
        "tests/laws/test_regression.py::test_after_a_lagged_response_it_has_breusch_and_godfreys_power",
    ),
    "the leads are not counted": (
        Edit("_paper/l2/leads.py", "logs.min() + math.log(logs.size)", "logs.min()"),
        "tests/laws/test_regression.py::test_the_exogeneity_test_keeps_its_size",
    ),
    "no average over the rivals": (
        Edit(
            "_gls/covariance.py",
            "    if not (fit.posterior and (",
            "    if True or not (fit.posterior and (",
        ),
        "tests/parts/test_moving_average.py",
    ),
    "no prior for a slow component": (
        Edit("_engine/couplings/moving.py", "if is_slow else", "if False else"),
        "tests/parts/test_moving_average.py",
    ),
    "a level that may shift has a slow component beside it": (
        Edit("_engine/couplings/moving.py", 'members.get("level") or ', ""),
        "tests/parts/test_moving_average.py",
    ),
    "a slow component may outlast the sample": (
        Edit("_parts/moving_average/ridge.py", "1 - np.abs(", "1 - 0 * np.abs("),
        "tests/parts/test_moving_average.py",
    ),
    "the weights are at the ridge's mode": (
        Edit("_gls/moving.py", "rivals.share <= 0.5", "rivals.share <= 2"),
        "tests/parts/test_moving_average.py",
    ),
    "a Bayes factor is 3 times too large": (
        Edit(
            "_changes/evidence.py",
            "evidence = float(log_sum(logs))",
            "evidence = float(log_sum(logs)) + math.log(3)",
        ),
        CALIBRATION + "test_probabilities_are_frequencies_in_each_design[series]",
    ),
    "the envelope holds the draws that set it": (
        Edit("_model/paths/limits.py", "above) - 2)", "above) - 1)"),
        "tests/results/test_paths.py",
    ),
    "the level of g takes the law as known": (
        Edit("_engine/scale/law.py", "max(variance + mode**2, 1.0)", "1.0"),
        CALIBRATION + "test_coverage_stays_as_measured[g]",
    ),
    "no note on clusters that last": (
        Edit("_results/hypotheses/result.py", "< -math.log(ALPHA)", "< -math.inf"),
        "tests/test_studies.py::test_a_rejection_that_lasting_clusters_cause_has_its_note",
    ),
    "bands are a fifth too wide": (
        Edit(
            "_model/paths/limits.py",
            "    return np.sort(draws, axis=0)[[outside, -1 - outside]]",
            "    sides = np.sort(draws, axis=0)[[outside, -1 - outside]]\n"
            "    with np.errstate(invalid='ignore'):\n"
            "        return sides + np.nan_to_num(sides - np.median(draws, 0)) / 5",
        ),
        CALIBRATION + "test_intervals_cover_in_each_design[mean]",
    ),
    "a change's Bayes factor lacks its log-determinant": (
        Edit("_changes/likelihoods.py", " - np.log(stretch))", ")"),
        POSTERIOR,
    ),
    "an order's evidence lacks its log-determinant": (
        Edit("_changes/orders.py", " + np.log(np.diag(root) * np.sqrt(flat))", ""),
        POSTERIOR,
    ),
    "the gaps' log-determinant is dropped": (
        Edit("_linalg/gaps.py", " - 2 * float(np.log(self._factor[0]).sum())", ""),
        "tests/linalg/test_gaps.py",
    ),
    "F lacks the location's divergence": (
        Edit("_engine/objective.py", " - state.posterior.divergence", ""),
        OBJECTIVE,
    ),
    "F lacks the prior probability that g changes": (
        Edit(
            "_engine/scale/block.py",
            "np.logaddexp(moving.evidence, constant.evidence)",
            "np.logaddexp(moving.evidence, constant.evidence) + math.log(2)",
        ),
        OBJECTIVE,
    ),
    "the driver returns its last state": (
        Edit("_engine/driver.py", "state if gain > 0 else best", "state"),
        "tests/engine/test_iteration.py",
    ),
    "the leverage term has the wrong sign": (
        Edit(
            "_parts/garch/part.py",
            "1 - self.asymmetry * signs",
            "1 + self.asymmetry * signs",
        ),
        "tests/parts/test_garch.py",
    ),
    "Student's density has the wrong constant": (
        Edit("_parts/tails/part.py", "math.pi * (self.df - 2)", "math.pi * self.df"),
        "tests/parts/test_tails.py",
    ),
    "Kenward and Roger's term is halved": (
        Edit("_gls/covariance.py", "(2 * q - p)", "q"),
        "tests/gls/test_covariance.py",
    ),
    "a total counts the rows that are missing": (
        Edit("_linalg/totals.py", "counted, 1.0, variance", "1.0, 1.0, variance"),
        "tests/results/test_impact.py",
    ),
    "forecasts take the persistence as known": (
        Edit("_results/fitted/process.py", "if nodes is None:", "if True:"),
        PREDICTIVE,
    ),
    "forecasts take the last lags as known": (
        Edit("_results/forecasts/endings.py", "if is_felt else", "if False else"),
        PREDICTIVE,
    ),
    "paths lack the error of the coefficients": (
        Edit("_results/forecasts/outlook.py", "if self.root.size:", "if False:"),
        PREDICTIVE,
    ),
    "a dynamic regression's persistence keeps its bias": (
        Edit("_gls/persistence.py", "+ logdets + restriction", "+ 0 * restriction"),
        PREDICTIVE,
    ),
    "y is not filtered under known weights": (
        Edit("_engine/conditional.py", "dynamics.apply([u])", "[u]"),
        "tests/regression/test_model.py",
    ),
}


if __name__ == "__main__":
    missed = 0
    for name in sys.argv[1:] or FAULTS:
        edit, tests = FAULTS[name]
        caught = failing_test([edit], tests)
        missed += caught is None
        print(f"{name}: {caught or 'NOT CAUGHT'}", flush=True)
    sys.exit(bool(missed))
