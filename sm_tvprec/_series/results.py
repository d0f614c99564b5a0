"""The results of `TVPrecision.fit`."""

from __future__ import annotations

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from statsmodels.base.model import LikelihoodResultsWrapper
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.iolib.summary import Summary

from .._core.aliases import Array
from .._core.arguments import check_alpha
from .._core.messages import ALPHA
from .._input.design.design import ReadRows
from .._input.reading.options import public
from .._model.paths.subjects import VARIANCE
from .._results.breaks.findings import breaks_frame, breaks_of, is_dated
from .._results.fitted.carrying import carry_process
from .._results.fitted.process import Process
from .._results.paths.averages import time_averages
from .._results.saving.series import dump_series, load_series
from .._results.tables.notes import announce
from .._shell.time_averaged import as_time_averaged
from .._shell.wrappers import Transparent, whiten
from ..banded import BandedPrecision
from .diagnostics import Tests
from .effects import Responses
from .model import TVPrecision
from .observations import Observations
from .plots import Plots
from .summary import precision_summary
from .terms import TermTests


class TVPrecisionResults(Observations, Tests, TermTests, Responses, Plots):
    r"""
    A fitted precision matrix, as `TVPrecision.fit` returns it.

    Values per observation have length n, and carry the input's index if it
    was pandas. Each is computed when first asked for.

    Attributes
    ----------
    lags : int
        The largest lag b. Under a moving average the band is wider: ``operator.lags``.
    ar_lags : list of int
        The lags in use.
    n_basis : tuple of int
        The number of basis functions of each lag up to b, 0 if it is unused.
    variance_n_basis : int
        That of the variance.
    basis, variance_basis : str or Basis
        The families, in the form that `TVPrecision` accepts. That of a default fit
        holds the shapes of its posterior means.
    method : str
        How the model was fitted.
    params : ndarray or Series
        The sieve coefficients. ``L2.b0`` is the constant of lag 2, and so the
        average of :math:`\phi_2`; a regressor's average has its name.
        ``bse``, ``cov_params``, ``conf_int``,
        ``t_test`` and ``wald_test`` use a sandwich covariance, which takes the
        sizes as given.
    trend_params : ndarray
        The mean under ``trend="c"``, or the line of "ct": its value at
        i = 0 and its slope per observation. They count in `aic` and `bic`.
    nobs : int
        The observations in the likelihood: all, or n - b if every size was given.
    df_model : float
        The effective number of parameters, which shrinkage lowers.
    tail_df : float
        The degrees of freedom of Student's t; infinite for normal tails.
    converged : bool
        Whether the iteration converged: for a default fit, whether no further sweep
        raises its objective.
    penalty : float or None
        The lasso's penalty.
    model : TVPrecision
        The fully specified model.

    Examples
    --------
    >>> from sm_tvprec import TVPrecision
    >>> from sm_tvprec.processes import paper_process
    >>> res = TVPrecision(paper_process("ar1").simulate(2000, rng=0)).fit()
    >>> res.coef_function([0.0, 0.5]).round(1).tolist()
    [[0.6], [-0.6]]
    """

    def __init__(self, process: Process) -> None:
        fit, record = process.fit, process.record
        self._cache: dict[str, Any] = {}
        self._process = process
        super().__init__(TVPrecision._of_fit(process), fit.params)
        self.method, self.trend_params = record.method, self._part("mean").params
        self.lags, self.n_basis = fit.sieve.lags, fit.sieve.sizes
        self.basis = public(fit.sieve.basis)
        self.variance_basis = public(fit.variance.basis)
        self.variance_n_basis = len(fit.variance.params)
        self.converged, self.penalty = fit.converged, fit.penalty
        self.ar_lags, self.tail_df = list(fit.sieve.ar_lags), self._part("tails").df
        self.nobs = process.nobs
        self.df_model = record.n_effective + len(self.trend_params)
        self.df_resid = self.nobs - self.df_model
        self.cov_type = "sandwich" if record.has_covariance else "none"

    @property
    def operator(self) -> BandedPrecision:
        """The precision matrix as a `BandedPrecision`."""
        return self._process.operator

    @cached_property
    def precision(self) -> sparse.csr_array:
        r"""The precision matrix :math:`\Omega`, a sparse array."""
        return self.operator.to_sparse()

    @cached_property
    def cholesky_factor(self) -> sparse.csr_array:
        r"""The unit lower triangular :math:`\Phi`, a sparse array."""
        return self.operator.cholesky_factor()

    @property
    def breaks(self) -> pd.DataFrame:
        """Each variance break's ``date``, and 95% limits ``lower`` and ``upper``."""
        fitted = self._fitted
        rows = list[Any](self._part("variance").break_rows(self._process.view))
        posterior = self._process.fit.posterior
        is_open = posterior is not None and (posterior.variance or posterior.removed)
        if is_open and is_dated(fitted, VARIANCE):
            rows = breaks_of(fitted, VARIANCE, ALPHA)
        return breaks_frame(fitted, rows, 3)

    @property
    def llf(self) -> float:
        """The log-likelihood of the `nobs` observations."""
        return self._fitted.keep("llf", lambda: self.model.loglike(self.params))

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return -2 * self.llf + 2 * self.df_model

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return -2 * self.llf + float(np.log(self.nobs)) * self.df_model

    @property
    def hqic(self) -> float:
        """The Hannan-Quinn information criterion."""
        return -2 * self.llf + 2 * float(np.log(np.log(self.nobs))) * self.df_model

    @property
    def cov_params_default(self) -> Array:
        """The sandwich covariance that ``cov_params()`` returns."""
        return self._process.covariance()

    def whiten(self, a: Any) -> Any:
        r"""
        Return :math:`D^{-1/2} \Phi a`. No mean is removed.

        Parameters
        ----------
        a : array_like
            A vector, or a matrix with n rows. A pandas object is aligned with
            the sample by its index; anything else must be in time order.

        Returns
        -------
        ndarray, Series or DataFrame
            Of the same kind as `a`.
        """
        return whiten(self.operator, a, self._fitted.sample)

    def covariance(self) -> Array:
        r"""Return :math:`\Omega^{-1}` as a dense n x n array, for n up to 20,000."""
        return self.operator.covariance()

    def summary(self, alpha: float = 0.05, *, show_params: bool = False) -> Summary:
        """
        Summarise the fit and its tests.

        Parameters
        ----------
        alpha : float, default 0.05
            The level of the intervals that `show_params` prints.
        show_params : bool, default False
            Add the table of sieve coefficients.

        Returns
        -------
        Summary
            Print it, or call ``as_html``, ``as_latex`` or ``as_csv``.
        """
        return precision_summary(self, self._fitted, check_alpha(alpha), show_params)

    def _averages(self) -> Any:
        return as_time_averaged(
            self, *time_averages(self._process, self.model.endog_names)[:3]
        )

    def _update(self, rows: ReadRows, refit: bool) -> Any:
        inputs = self._process.inputs.with_rows(rows)
        if not refit:
            return wrap_results(carry_process(self._process, inputs, rows.shift))
        inputs = inputs.anew()
        method = "qml" if self.method == "reml" else self.method
        record = inputs.estimate(method, self._process.record.penalty)
        return wrap_results(announce(Process(inputs, record)))

    def _keep_answers(self) -> None:
        # The fit keeps whatever its summary asks of it.
        self.summary(show_params=True)
        if self._process.record.has_covariance:
            time_averages(self._process, self.model.endog_names)

    def _drop_data(self) -> None:
        self._rebuild(self._process.without_data())

    def _rebuild(self, process: Process) -> None:
        self.__dict__.clear()
        TVPrecisionResults.__init__(self, process)

    def __repr__(self) -> str:
        moving = "".join(
            f", {name}" for name in self._process.fit.sieve.polynomial.names
        )
        return (
            f"<TVPrecisionResults for {self.model.endog_names!r}: {self.nobs} "
            f"observations, lags {self.ar_lags}{moving}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return dump_series(self._process)

    def __setstate__(self, packed: dict[str, Any]) -> None:
        self._rebuild(load_series(packed))


class TVPrecisionResultsWrapper(Transparent, LikelihoodResultsWrapper):
    """Labels the parameters of `TVPrecisionResults` when the input was pandas."""

    _wrap_attrs: ClassVar = dict.fromkeys(
        ("params", "bse", "pvalues", "tvalues"), "columns"
    )


populate_wrapper(TVPrecisionResultsWrapper, TVPrecisionResults)


def wrap_results(process: Process) -> Any:
    """The results of a fit, as users get them."""
    return TVPrecisionResultsWrapper(TVPrecisionResults(process))
