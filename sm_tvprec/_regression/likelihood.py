"""What `TVGLS` holds for statsmodels: data, weights, and the likelihood under them."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from statsmodels.regression.linear_model import RegressionModel

from .._core.aliases import Array
from .._input.design.formula import SPEC_ATTRIBUTE
from .._results.fitted.likelihood import regression_loglike
from .._results.fitted.regression_inputs import RegressionInputs
from .._results.fitted.solution import Solution
from .._results.forecasts.line import marginal_variances
from .._shell.wrappers import whiten


class Weighting(RegressionModel):
    """What ``GLS`` does with a dense ``sigma``, from a banded precision matrix."""

    _inputs: RegressionInputs
    _solution: Solution | None
    rank: int | None
    endog: Any
    exog: Any
    wendog: Any
    wexog: Any
    df_model: float
    df_resid: float

    def _setup(
        self, inputs: RegressionInputs, precision: Any, hasconst: bool | None
    ) -> None:
        """Initialise from input that is already read, or from its labels alone."""
        self._inputs, self.precision, self._solution = inputs, precision, None
        sample, exog, names = inputs.observed, inputs.exog, list(inputs.design.names)
        if inputs.paths is not None:
            pairs = zip(inputs.paths.columns, inputs.paths.sizes, strict=True)
            names += [f"{names[k]}.b{m}" for k, size in pairs for m in range(1, size)]
            exog = None if exog is None else inputs.columns
        frames = (
            sample.for_statsmodels(sample.values),
            sample.for_statsmodels(exog, names),
        )
        super().__init__(*frames, hasconst=hasconst)
        self.data.xnames = names
        self.data.ynames = "y" if sample.name is None else sample.name
        self.nobs = float(sample.nobs)
        if exog is None:
            self.endog = self.exog = self.wendog = self.wexog = None
            for name in ("endog", "exog", "orig_endog", "orig_exog"):
                setattr(self.data, name, None)
        self._attach()

    def _attach(self) -> None:
        """Set what statsmodels looks for on a formula model."""
        design, formula = self._inputs.design, self._inputs.design.formula
        if formula is None:
            return
        self.formula = self.data.formula = formula.text
        self.data.frame = design.rows
        if (spec := formula.spec_without([k for k, _ in design.removed])) is not None:
            setattr(self.data, SPEC_ATTRIBUTE, spec)

    @classmethod
    def _of(
        cls,
        inputs: RegressionInputs,
        precision: Any,
        k_constant: int,
        const_idx: int | None,
    ) -> Any:
        """A model of input that is already read, whose constant is known."""
        model = cls.__new__(cls)
        model._setup(inputs, precision, False)
        model.k_constant = model.data.k_constant = k_constant
        model.data.const_idx = const_idx
        return model

    def _with_solution(self, solution: Solution) -> Any:
        """A copy, with what ``RegressionModel.fit`` leaves on a model for results."""
        model, root = copy.copy(self), solution.root
        model._solution, model.rank = solution, root.shape[1]
        model.normalized_cov_params = root @ root.T
        used = solution.n_effective(self._inputs.paths)
        usual = used - model.k_constant, model.nobs - used
        model.df_model, model.df_resid = solution.df or usual
        values = 1 / np.linalg.svd(root, compute_uv=False)[::-1]
        model.wexog_singular_values = np.pad(values, (0, len(root) - root.shape[1]))
        model.__dict__.pop("pinv_wexog", None)
        return model

    @property
    def _solved(self) -> Solution:
        if self._solution is None:
            raise ValueError(
                "this model has not been fitted; use res.model after fit()"
            )
        return self._solution

    @cached_property
    def pinv_wexog(self) -> Array:
        """The matrix that maps the whitened response to the coefficients."""
        inputs, solution = self._inputs, self._solved
        inputs.require_exog()
        return solution.root @ (self.wexog @ solution.root).T

    def initialize(self) -> None:
        """Whiten the data; statsmodels calls this on construction."""
        inputs, self.wexog, self.wendog = self._inputs, self.exog, self.endog
        if inputs.exog is not None and inputs.precision is not None:
            self.wexog, self.wendog = map(
                inputs.weights.whiten, (self.exog, self.endog)
            )
        self.rank = self._df_model = self._df_resid = None

    def whiten(self, x: Any) -> Any:
        """
        Whiten a vector or a matrix, as `TVPrecisionResults.whiten` does.

        The weights are those of `precision`, which the model of a fit always has.
        With gaps, the rows are the observed ones.
        """
        return whiten(self._inputs.weights, x, self._inputs.observed)

    def loglike(self, params: ArrayLike) -> float:
        """
        Return the log-likelihood given the error model, at the best overall scale.

        It is that of ``GLS``, unless there are t tails, GARCH effects or outliers.
        """
        self._inputs.require_exog()
        values = np.asarray(params)
        is_gaussian = self._solution is not None and self._solution.is_gaussian
        white = self.wendog - self.wexog @ values
        return regression_loglike(self._inputs, values, white, is_gaussian)

    def get_distribution(
        self, params: ArrayLike, scale: float, exog: Any = None, dist_class: Any = None
    ) -> Any:
        """
        Return each row's marginal distribution, with the errors' variance at its date.

        Parameters
        ----------
        params, scale, dist_class
            As in ``RegressionModel.get_distribution``.
        exog : array_like, optional
            By default the sample's regressors. Other rows get the variance at the end.

        Returns
        -------
        rv_frozen
            One law for each row.
        """
        self._inputs.require_exog()
        is_own = exog is None or np.array_equal(exog, self.exog)
        rows = self._inputs.rows if is_own else np.array([-1])
        variances = marginal_variances(self._inputs, rows, np.full(len(rows), is_own))
        deviations = np.sqrt(scale * variances)
        return (dist_class or stats.norm)(
            loc=self.predict(params, exog), scale=deviations
        )
