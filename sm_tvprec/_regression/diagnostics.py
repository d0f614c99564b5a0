"""The tests that `TVGLSResults` offers."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.regression.linear_model import OLS, RegressionResults

from .._estimation.request import Request
from .._hypotheses.procedure import report, report_change, run_test
from .._hypotheses.result import L2TestResult
from .._inference.added_columns import run_exogeneity
from .._inference.known_date import run_regression_break
from .._inference.l2 import Outcome
from .._inference.pilot import Pilot
from .._inference.survey import changeable, run_change
from .._input.reading.options import varying_columns

ERROR_TESTS = ("white_noise_test", "bandedness_test")
SAVED_TESTS = (*ERROR_TESTS, "exogeneity_test")
EXOGENEITY = "The regressors are strictly exogenous."


class RegressionTests:
    """Tests of the errors and of the regressors, and comparisons of nested fits."""

    model: Any
    resid: Any
    wresid: Any
    iterations: Any
    error_results: Any
    k_constant: int
    _regressor_names: Any
    _term_name: Any
    _with_constant: Any
    _checked_errors: Any
    _survey: Any
    _break_row: Any

    @cached_property
    def exogeneity_test(self) -> L2TestResult:
        """
        The test that the regressors are unrelated to past and future errors.

        Each regressor's next and previous values are added to the regression.
        Dummies and trends are left out; with nothing else, the p-value is 1.
        """
        model = self.model
        model._sample.require_data()
        outcome = run_exogeneity(
            model._weights.whiten, model.exog, model._base, self.wresid
        )
        return report(
            outcome or Outcome(0.0, 0.0, 0, 1, 0), EXOGENEITY, len(self.wresid)
        )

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
            those of dummies and trends.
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
        name, names = term if name is None else name, self._regressor_names
        y, exog, constant, request = self._with_constant()
        is_term = (
            isinstance(name, str)
            and name != "all"
            and self._term_name(name) not in names
        )
        if is_term and name != "mean":
            return self._checked_errors().test_stability(name, at=at)
        if name is None:
            kind, tested = (
                "all",
                sorted({constant, *changeable(list(exog.T), [], len(names))}),
            )
        else:
            tested = [constant] if is_term else list(varying_columns(name, names))
            kind = "mean" if is_term else "regressor"
            name = name if is_term else ", ".join(str(names[k]) for k in tested)
        if at is None:
            return report_change(
                run_change(self._survey(tested), tested), kind, name, self.model._grid
            )
        row = self._break_row(at)
        outcome = run_regression_break(y, exog, constant, tested, row, request)
        return report_change(outcome, kind, name, self.model._grid, row)

    @cached_property
    def white_noise_test(self) -> L2TestResult:
        """The test that the errors are white noise, and so need no lags."""
        return self._test_errors("white_noise_test", "white noise", 0)

    @cached_property
    def bandedness_test(self) -> L2TestResult:
        """The test that the error model has enough lags."""
        return self._test_errors("bandedness_test", "banded", self.model.precision.lags)

    def _test_errors(self, name: str, kind: str, k0: int) -> L2TestResult:
        if self.iterations:
            return getattr(self.error_results, name)
        self.model._sample.require_data()
        return run_test(
            Pilot(
                self.model._weights.spread(self.resid, np.nan),
                "n",
                Request(periods=self.model._grid.timeline.periods),
            ),
            kind,
            k0=k0,
        )

    def get_influence(self) -> Any:
        """Return statsmodels' influence measures, from OLS on the whitened data."""
        return self.whitened_ols().get_influence()

    def outlier_test(self, *args: Any, **kwargs: Any) -> Any:
        """Run ``OLSResults.outlier_test`` on the whitened data."""
        return self.whitened_ols().outlier_test(*args, **kwargs)

    def whitened_ols(self) -> Any:
        """
        Return the whitened regression as ``OLS`` results, with the same coefficients.

        Pass it to the tools of statsmodels that read the regressors and residuals
        themselves, such as ``linear_rainbow``, ``OLSInfluence``,
        ``acorr_breusch_godfrey`` and ``sandwich_covariance``. The columns of varying
        coefficients enter without their prior.
        """
        model, sample = self.model, self.model._sample
        sample.require_data()
        frames = (
            sample.wrap(model.wendog, sample.name),
            sample.wrap(model.wexog, columns=model.exog_names),
        )
        return OLS(*frames, hasconst=bool(self.k_constant)).fit()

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
        self.model._sample.require_data()
        own, other = (
            self.model._weights.operator,
            getattr(restricted.model, "_weights", None),
        )
        other = other and other.operator
        if other is None or not (
            np.array_equal(own.variance, other.variance)
            and np.array_equal(own.ar_coefs, other.ar_coefs)
        ):
            raise ValueError(
                "the two regressions have different weights, so their sums of squares "
                "cannot be compared; fit the smaller with precision=res.error_results"
            )
        pair: tuple[Any, Any] = (self, getattr(restricted, "_results", restricted))
        found = []
        for r in pair:
            model = copy.copy(r.model)
            model._is_gaussian = True
            own = type(r)(model, r.params, r.normalized_cov_params)
            if r.cov_type not in ("adjusted", "nonrobust"):
                own.cov_type, own.cov_kwds = r.cov_type, r.cov_kwds
            found.append(own)
        return found
