"""The tests that `TVGLSResults` offers."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.regression.linear_model import OLS, RegressionResults

from .._core.aliases import Array
from .._gls.coefficients import centred_squares
from .._input.reading.options import varying_columns
from .._linalg.columns import has_few_turns
from .._linalg.gaps import Observed
from .._model.paths.subjects import LAGS, MEAN, VARIANCE, Subject
from .._results.fitted.fitted import Fitted
from .._results.hypotheses.procedure import (
    Settings,
    run_residual_test,
    run_test,
    run_variance_test,
)
from .._results.hypotheses.result import L2TestResult
from .._results.hypotheses.stability import constancy, regression_break, series_break
from ..banded import factor_of, is_same_matrix, moving_of
from .base import GLSResults
from .likelihood import Weighting

SUMMARY_TESTS = ("white_noise_test", "bandedness_test", "exogeneity_test")


class RegressionTests(GLSResults):
    """Tests of the errors and of the regressors, and comparisons of nested fits."""

    def test_stability(
        self, name: Any = None, at: Any = None, *, term: Any = None
    ) -> L2TestResult:
        """
        Test that a term is constant over time, while the others may change.

        The errors' variance and autocorrelation may change too. The result does not
        depend on the origin or the scale of any regressor, so the intercept stands
        for the mean: the line where the regressors are at their averages.

        Parameters
        ----------
        name : str, int or sequence, optional
            Regressors by name or position, or "mean"; or "lags" or "variance", which
            are those of the errors. By default all coefficients at once, apart from
            those of steps, broken lines and single events.
        at : date, optional
            Test for a break at this date, which must be known beforehand. It is the
            first of the new regime.
        term : str, optional
            Another word for `name`.

        Returns
        -------
        L2TestResult
            The statistic and p-value.
        """
        fitted = self._fitted
        (subjects, label) = self._subjects_to_test(term if name is None else name)
        if label not in (LAGS, VARIANCE):
            if at is None:
                return constancy(fitted, subjects, label)
            return regression_break(fitted, subjects, label, at)
        errors = fitted.errors if label == LAGS else fitted.unrestricted().errors
        if at is not None:
            return series_break(Fitted(errors), label, at, is_free=True)
        if label == VARIANCE:
            return run_variance_test(errors)
        return run_test(errors.pilot, "stability", Settings())

    def _subjects_to_test(self, name: Any) -> tuple[list[Subject], Subject]:
        """The terms that `test_stability` is asked about, and what to call them."""
        fitted, exog = self._fitted, self._inputs.require_exog()
        subjects = list(fitted.regressors.values())
        if name is None:
            slopes = [
                s for s, x in zip(subjects, exog.T, strict=True) if not has_few_turns(x)
            ]
            return [MEAN, *fitted.trends, *slopes], Subject("all", None)
        if isinstance(name, str) and name not in (*self._line.names, "all"):
            return [fitted.subject(name)], fitted.subject(name)
        columns = varying_columns(name, self._line.names)
        label = ", ".join(str(self._line.names[k]) for k in columns)
        tested = [subjects[k] for k in columns]
        return tested, Subject(
            "trend" if tested == fitted.trends else "regressor", label
        )

    def _test_lags(self, kind: str) -> L2TestResult:
        errors = self.model.precision
        if self._solution.iterations:
            return (
                errors.bandedness_test if kind == "banded" else errors.white_noise_test
            )
        inputs = self._inputs
        if kind == "banded" and moving_of(inputs.operator) is not None:
            white = inputs.weights.spread(self.wresid, np.nan)
            return run_residual_test(
                white, inputs.default_errors(), self._line.estimated(True)
            )
        lags = factor_of(inputs.operator).lags
        return run_test(self._line.pilot, kind, Settings(), lags)

    def _white_residuals(self) -> tuple[Array, int, int]:
        inputs = self._inputs
        inputs.require_exog()
        white = inputs.weights.spread(self.wresid / np.sqrt(self.scale), np.nan)
        if inputs.errors is None:
            return white, 0, 0
        return white, *inputs.errors.fit.sieve.dynamic_counts

    def get_influence(self) -> Any:
        """
        Return statsmodels' influence measures, from OLS on the whitened data.

        An outlier has its full weight there, or it would pass for an ordinary row.
        """
        return self._ols(self._inputs.judging_weights()).get_influence()

    def outlier_test(self, *args: Any, **kwargs: Any) -> Any:
        """Run ``OLSResults.outlier_test`` on the regression of `get_influence`."""
        return self._ols(self._inputs.judging_weights()).outlier_test(*args, **kwargs)

    def whitened_ols(self) -> Any:
        """
        Return the whitened regression as ``OLS`` results, with the same coefficients.

        Pass it to the tools of statsmodels that read the regressors and residuals
        themselves, such as ``linear_rainbow``, ``OLSInfluence``,
        ``acorr_breusch_godfrey`` and ``sandwich_covariance``. The columns of varying
        coefficients enter without their prior.
        """
        self._inputs.require_exog()
        return self._ols(self._inputs.weights)

    def _ols(self, weights: Observed) -> Any:
        model, sample = self.model, self._inputs.observed
        frames = (
            sample.wrap(weights.whiten(sample.require_data()), sample.name),
            sample.wrap(weights.whiten(model.exog), columns=model.exog_names),
        )
        white = OLS(*frames, hasconst=bool(self.k_constant))
        white.data.const_idx, results = model.data.const_idx, white.fit()
        # The whitened constant is no column of ones, so the mean is GLS's.
        total = centred_squares(white.endog, weights.whiten(np.ones(len(white.endog))))
        results._results._cache["centered_tss"] = total
        return results

    def compare_f_test(self, restricted: Any) -> Any:
        """Run the F test of a nested regression that shares these weights."""
        return RegressionResults.compare_f_test(*self._comparable(restricted))

    def compare_lr_test(self, restricted: Any, large_sample: bool = False) -> Any:
        """Run the likelihood-ratio test of a nested regression with these weights."""
        return RegressionResults.compare_lr_test(
            *self._comparable(restricted), large_sample
        )

    def compare_lm_test(
        self, restricted: Any, demean: bool = True, use_lr: bool = False
    ) -> Any:
        """Run the score test of a nested regression that shares these weights."""
        return RegressionResults.compare_lm_test(
            *self._comparable(restricted), demean, use_lr
        )

    def _comparable(self, restricted: Any) -> list[Any]:
        """Both results with the weights taken as known, if they are the same."""
        ours, model = self._inputs.weights.operator, restricted.model
        theirs = (
            model._inputs.weights.operator if isinstance(model, Weighting) else None
        )
        if theirs is None or not is_same_matrix(ours, theirs):
            raise ValueError(
                "the two regressions have different weights, so their sums of squares "
                "cannot be compared; fit the smaller with precision=res.error_results"
            )
        pair = []
        for each in (self, restricted):
            model = each.model._with_solution(replace(each._solution, is_gaussian=True))
            plain = type(self)(
                model, np.asarray(each.params), model.normalized_cov_params
            )
            if each.cov_type not in ("adjusted", "nonrobust"):
                plain.cov_type, plain.cov_kwds = each.cov_type, each.cov_kwds
            pair.append(plain)
        return pair
