"""The tests that `TVGLSResults` offers."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.regression.linear_model import OLS, RegressionResults

from .._estimation.request import Request
from .._hypotheses.procedure import report, run_test
from .._hypotheses.result import L2TestResult
from .._inference.added_columns import run_coef_stability, run_exogeneity
from .._inference.l2 import Outcome
from .._inference.pilot import Pilot
from .._input.calendar import seasons
from .._input.options import varying_columns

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

    def test_stability(self, name: Any = None) -> L2TestResult:
        """
        Test that a coefficient is constant over time.

        The regressor times a few cosines is added to the whitened regression, with a
        sandwich covariance. So a changing variance or autocorrelation of the errors
        is not taken for a changing coefficient.

        Parameters
        ----------
        name : str, int or sequence, optional
            The regressors, by name or position. By default all of them at once.

        Returns
        -------
        L2TestResult
            The statistic and p-value.
        """
        model, names = self.model, self.model._setting.names
        model._sample.require_data()
        columns = (
            tuple(range(len(names))) if name is None else varying_columns(name, names)
        )
        kept = np.ones(model.exog.shape[1], dtype=bool)
        if model._paths is not None:
            for k, group in zip(model._paths.columns, model._paths.groups, strict=True):
                kept[len(names) + group] = k not in columns
        outcome = run_coef_stability(
            model._weights.whiten,
            model.exog[:, kept],
            model._base[:, columns],
            model.wendog,
            (model._rows + 1) / model._grid.nobs,
        )
        tested = ", ".join(str(names[k]) for k in columns)
        null = f"The coefficient of {tested} is constant."
        return report(
            outcome,
            "Every coefficient is constant." if name is None else null,
            len(model.wendog),
        )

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
                Request(periods=seasons(self.model._grid.index)),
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
        return [
            type(r)(r.model, r.params, r.normalized_cov_params)
            if r.cov_type == "adjusted"
            else r
            for r in pair
        ]
