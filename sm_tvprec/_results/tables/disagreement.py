"""The notes on a fit that differs from its tests."""

from __future__ import annotations

from collections.abc import Mapping

from ..._core.messages import ALPHA
from ..._model.paths.subjects import MEAN
from ..breaks.findings import FINDINGS, change_probabilities
from ..fitted.fitted import Fitted
from ..hypotheses.result import L2TestResult
from ..hypotheses.stability import SLOPE_TEST

MEAN_CHANGES = (
    "the mean is not constant, so the lags overstate the persistence; fit "
    'trend="tv", and see find_breaks("mean")'
)


SLOPE_CHANGES = (
    "the trend is no straight line, so its slope is only an average and the lags "
    'overstate the persistence; fit varying="{name}", and see find_breaks("{name}") '
    'and find_breaks("mean")'
)


def disagreements(fitted: Fitted, tests: Mapping[str, L2TestResult]) -> list[str]:
    """Notes where the fit differs from the tests that ran."""
    mean = tests.get("constant_mean_test")
    moves = mean is not None and mean.pvalue < ALPHA
    notes = [MEAN_CHANGES] * (moves and MEAN not in fitted.subjects())
    if fitted.trends and not fitted.is_line_free:
        moves |= SLOPE_TEST in tests and tests[SLOPE_TEST].pvalue < ALPHA
        notes = [SLOPE_CHANGES.format(name=fitted.trends[0].name)] * moves
    if FINDINGS not in fitted.kept:
        return notes
    constant = change_probabilities(fitted)["constant"]
    features = {
        "changing coefficients": ("lags", "stability_test"),
        "a changing variance": ("variance", "constant_variance_test"),
    }
    varies = {k: constant.get(term, 1) < 0.5 for k, (term, _) in features.items()}
    pvalues = {
        k: tests[name].pvalue for k, (_, name) in features.items() if name in tests
    }
    return notes + _on_features(varies, pvalues)


def _on_features(varies: Mapping[str, bool], pvalues: Mapping[str, float]) -> list[str]:
    """One note on the features about which the fit and their tests disagree."""
    kept = [name for name, p in pvalues.items() if varies[name] and p >= ALPHA]
    missed = [name for name, p in pvalues.items() if not varies[name] and p < ALPHA]
    parts = []
    if kept:
        parts.append(
            f"the fit finds {' and '.join(kept)} probable, which the tests do not "
            "confirm at 5%"
        )
    if missed:
        parts.append(
            f"the tests find {' and '.join(missed)}, which the fit finds improbable"
        )
    if not parts:
        return []
    return [
        f"the fit and the tests disagree: {'; '.join(parts)}. A probability weighs "
        "both sides, and a test guards against false findings; claim one where both "
        "agree"
    ]
