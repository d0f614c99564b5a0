"""The notes on a fit that differs from its tests."""

from __future__ import annotations

from collections.abc import Mapping

from ..._core.aliases import Plain
from ..._core.messages import ALPHA, attempt
from ..._model.paths.subjects import MEAN
from ..breaks.findings import FINDINGS, change_probabilities, other_findings
from ..fitted.fitted import Fitted
from ..hypotheses.result import L2TestResult
from ..hypotheses.stability import SLOPE_TEST
from .notes import LIMITS, RIVALS

MEAN_CHANGES = (
    'the mean is not constant, so the lags overstate the persistence; fit trend="tv"'
)
SLOPE_CHANGES = (
    "the trend is no straight line, so its slope is only an average and the lags "
    'overstate the persistence; fit varying="{}"'
)
FEW_LAGS = (
    "the residuals are correlated still; lags of the regressors may be missing, which "
    '{}order="auto" adds'
)


def held_changes(fitted: Fitted, tests: Mapping[str, L2TestResult]) -> Plain | None:
    """The `other_findings` of a mean or a line that is held, if a test rejects that."""
    is_free = fitted.is_line_free if fitted.trends else MEAN in fitted.subjects()
    names = [name for name in ("constant_mean_test", SLOPE_TEST) if name in tests]
    if is_free or all(tests[name].pvalue >= ALPHA for name in names):
        return None
    found = attempt("breaks", lambda: other_findings(fitted, [MEAN, *fitted.trends]))[0]
    return found or {"breaks": [], "limits": ()}


def held_notes(fitted: Fitted, found: Plain | None) -> list[str]:
    """What to fit instead, and where to look; `found` is that of `held_changes`."""
    if found is None:
        return []
    name = fitted.trends[0].name if fitted.trends else "mean"
    calls = [f'find_breaks("{term}")' for term, dated in found["breaks"] if dated]
    advice = (
        f". The breaks above are those of that fit, as {' and '.join(calls)} gives them"
        if calls
        else f', and see its get_path("{name}"), since no break has a probable date'
    )
    note = SLOPE_CHANGES.format(name) if fitted.trends else MEAN_CHANGES
    return [note + advice, *[LIMITS[RIVALS]] * (RIVALS in found["limits"])]


def lag_notes(fitted: Fitted, tests: Mapping[str, L2TestResult]) -> list[str]:
    """That on a regression whose lags leave its residuals correlated."""
    test = tests.get("bandedness_test")
    if test is None or test.pvalue >= ALPHA:
        return []
    if fitted.regression:
        # Only regressors that are random have an exogeneity test, or lags to add.
        has_lags = "exogeneity_test" in tests
        return [FEW_LAGS.format("TVPrecision with ")] * has_lags
    own = fitted.errors.inputs.regressors
    return [FEW_LAGS.format("")] * bool(own and own.outside_terms and not own.chosen)


def disagreements(fitted: Fitted, tests: Mapping[str, L2TestResult]) -> list[str]:
    """The note on where the fit's probabilities differ from the tests that ran."""
    if FINDINGS not in fitted.kept:
        return []
    constant = change_probabilities(fitted)["constant"]
    features = {
        "changing coefficients": ("lags", "stability_test"),
        "a changing variance": ("variance", "constant_variance_test"),
    }
    varies = {k: constant.get(term, 1) < 0.5 for k, (term, _) in features.items()}
    pvalues = {
        k: tests[name].pvalue for k, (_, name) in features.items() if name in tests
    }
    return _on_features(varies, pvalues)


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
        f"the fit and the tests disagree: {'; '.join(parts)}. Claim a change only "
        "where both agree"
    ]
