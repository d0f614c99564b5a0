"""The results of `TVPrecision.fit`."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from statsmodels.base.model import LikelihoodModelResults, LikelihoodResultsWrapper
from statsmodels.base.wrapper import populate_wrapper
from statsmodels.iolib.summary import Summary
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._core.aliases import Array
from .._core.arguments import check_alpha
from .._core.messages import TVPrecisionWarning, warn
from .._findings.changes import ALPHA
from .._hypotheses.procedure import attempt_tests
from .._hypotheses.result import small_sample_notes
from .._inference.covariance import fit_covariance
from .._input.design.regressors import Regressors
from .._input.reading.options import public
from .._input.reading.sample import Sample
from .._report.coefficients import Coefficients
from .._report.functions import (
    basis_names,
    break_rows,
    fit_notes,
    fit_warnings,
    function_table,
    held_notes,
)
from .._report.tables import table
from .._report.wrappers import Transparent, whiten
from .._saving.record import Record
from .._saving.series import dump_series, load_series
from ..banded import BandedPrecision
from .description import LocalDescription
from .diagnostics import Tests
from .effects import Effects
from .findings import SeriesFindings
from .model import TVPrecision
from .observations import Observations
from .plots import Plots
from .prediction import Predictions
from .summary import SeriesReport, precision_summary
from .updates import Updates


class TVPrecisionResults(
    Observations,
    Tests,
    Predictions,
    Updates,
    LocalDescription,
    SeriesFindings,
    Effects,
    Plots,
    LikelihoodModelResults,
):
    r"""
    A fitted precision matrix, as `TVPrecision.fit` returns it.

    Values per observation have length n, and carry the input's index if it
    was pandas. Each is computed when first asked for.

    Attributes
    ----------
    lags : int
        The largest lag b.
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
    garch_params : tuple of float
        Alpha and beta of the short-run volatility; zeros if there is none.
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

    def __init__(self, model: TVPrecision, record: Record) -> None:
        fit = record.fit
        self._record, self._fit = record, fit
        self._cache: dict[str, Any] = {}
        super().__init__(model, fit.params)
        self.method, self.trend_params = record.method, record.trend_params
        self.lags, self.n_basis = fit.sieve.lags, fit.sieve.sizes
        self.basis = public(fit.sieve.basis)
        self.variance_basis = public(fit.variance.basis)
        self.variance_n_basis = len(fit.variance.params)
        self.converged, self.penalty = fit.converged, fit.penalty
        self.ar_lags, self.tail_df = list(fit.sieve.ar_lags), fit.noise.df
        self.garch_params = (fit.noise.alpha, fit.noise.beta)
        self.nobs = model.nobs
        zeros = int(np.count_nonzero(fit.coefs == 0)) if self.method == "lasso" else 0
        self.df_model = fit.n_effective - zeros + len(self.trend_params)
        self.df_resid = self.nobs - self.df_model
        self.cov_type = "none" if self.method == "lasso" else "sandwich"

    @cached_property
    def operator(self) -> BandedPrecision:
        """The precision matrix as a `BandedPrecision`."""
        return self._fit.operator()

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
        rows: Any = break_rows(self._fit)
        if self._fit.posterior is not None and "variance" in self._dated_terms():
            rows = [each[:3] for each in self._fitted_breaks("variance", ALPHA)]
        timeline, ends = (
            self.model._sample.timeline,
            np.array(rows, dtype=int).reshape(-1, 3).T,
        )
        columns = [timeline.labels(own).to_flat_index() for own in ends]
        return pd.DataFrame(dict(zip(("date", "lower", "upper"), columns, strict=True)))

    @cached_property
    def llf(self) -> float:
        """The log-likelihood of the `nobs` observations."""
        return self.model.loglike(self.params)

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

    @cached_property
    def cov_params_default(self) -> Array:
        """The sandwich covariance that ``cov_params()`` returns."""
        if self.method == "lasso":
            raise ValueError(
                "standard errors, intervals, Wald tests and bands are not available "
                'after the lasso, whose estimates are shrunk; use method="qml"'
            )
        if self._origin is not None:
            return self._origin.cov_params_default
        record = self._record
        covariance = fit_covariance(self.model._data, self._fit, record.factors)
        return covariance * (self.nobs / max(self.nobs - record.absorbed, 1))

    def coef_function(self, t: ArrayLike) -> Array:
        r"""Return :math:`\phi_j(t)` at dates or times in [0, 1], one row each."""
        return self._fit.sieve.ar(self._fit.coefs, self._times_of(t)).T

    def intercept_function(self, t: ArrayLike) -> Array:
        """Return the intercept at dates or times in [0, 1]; zero if there is none."""
        return self._fit.sieve.functions(self._fit.coefs, self._times_of(t))[0]

    def variance_function(self, t: ArrayLike) -> Array:
        """Return the innovation variance g(t) at dates or times in [0, 1]."""
        return self._fit.variance(self._times_of(t))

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
        return whiten(self.operator, a, self.model._sample)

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
        alpha, fit, sample = check_alpha(alpha), self._fit, self.model._sample
        tests, skipped = attempt_tests(self, self._TESTS, explain=True)
        long_run, unknown = self._long_run_report()
        notes = [*self._all_notes(), *unknown, *skipped, *self._disagreement()]
        names, params, regressors = self.model.data.xnames, None, self.model._regressors
        terms = effects = None
        if regressors is not None:
            terms = {term: str(name) for term, name in self._varying_terms.items()}
            rows = [
                fit.sieve.span(k).start for k in fit.sieve.terms if k < fit.sieve.offset
            ]
            effects = (
                Coefficients.of(self, names, alpha, rows).table() if rows else None
            )
            if terms:
                notes.append(
                    f"the coefficients of {', '.join(terms.values())} are averages "
                    "over time"
                )
        if self.method == "lasso":
            notes.append(
                f"lasso penalty {fit.penalty or 0:.3g}; standard errors, intervals, "
                "Wald tests and bands are not available. The L2 tests run their own "
                "regressions"
            )
            if show_params:
                params = table(["", "coef"], names, [[f"{v:.4f}"] for v in self.params])
        elif show_params:
            params = Coefficients.of(self, names, alpha).table()
            notes.append("sandwich standard errors, which take the sizes as given")
        return precision_summary(
            SeriesReport(
                name=str(self.model.endog_names),
                method=self.method,
                trend=self.model.trend,
                trend_params=self.trend_params,
                lags=self.lags,
                nobs=self.nobs,
                ends=(sample.label(0), sample.label(fit.nobs - 1)),
                criteria=(self.llf, self.aic, self.bic),
                families=basis_names(fit),
                functions=function_table(fit, sample, terms),
                regressors=effects,
                heavy=fit.noise.is_heavy,
                averaged=fit.posterior is not None,
                findings=[*long_run, *self._findings_tables()],
                tests=tests,
                notes=notes,
                params=params,
            )
        )

    def remove_data(self) -> None:
        """
        Drop the series, the regressors and the posterior; the dates stay.

        The covariance, tests and findings are computed first, so that `summary` and
        inference on `params` still work. Values per observation become None.
        """
        source, regressors = self.model._source, self.model._regressors
        if source.values is None:
            return
        attempt_tests(self, self._TESTS)
        for name in self._SAVED[: 2 if self.method == "lasso" else 3]:
            getattr(self, name)
        self._findings_tables(), self._long_run_report()
        if regressors is not None:
            design = regressors.design.without_data(source.nobs)
            regressors = replace(regressors, values=None, design=design)
        self._rebuild(
            replace(source, values=None),
            regressors,
            self._record.without_data(),
            self._computed(),
        )

    _SAVED: ClassVar = (
        "llf",
        "_outlier_rows",
        "cov_params_default",
        "_findings",
        "_last_long_run",
        *Tests._TESTS,
    )

    def _computed(self) -> dict[str, Any]:
        if self._origin is not None and self.method != "lasso":
            self.cov_params_default = self._origin.cov_params_default
        return {
            name: self.__dict__[name] for name in self._SAVED if name in self.__dict__
        }

    def _rebuild(
        self,
        sample: Sample,
        regressors: Regressors | None,
        record: Record,
        computed: dict[str, Any],
    ) -> None:
        model = TVPrecision._fitted(sample, regressors, record)
        self.__dict__.clear()
        TVPrecisionResults.__init__(self, model, record)
        self.__dict__.update(computed)

    def _wrapped(self, model: TVPrecision, record: Record) -> Any:
        """Results of the same estimates on other data."""
        results = TVPrecisionResults(model, record)
        results._origin = self._origin or self
        return TVPrecisionResultsWrapper(results)

    def _comparable_rows(self) -> dict[int, str]:
        """The averages among `params`, named as in ``AutoReg``."""
        sieve, names = self._fit.sieve, self.model.data.xnames
        rows = {sieve.span(k).start: k - sieve.offset + 1 for k in sieve.terms}
        plain = {
            at: "const" if names[at] == "intercept.b0" else names[at] for at in rows
        }
        return {
            at: f"{self.model.endog_names}.L{j}" if j > 0 else plain[at]
            for at, j in rows.items()
        }

    def _announce(self) -> None:
        """Raise the warnings that the summary will repeat."""
        for message in (*self._record.problems, *fit_warnings(self._fit)):
            warn(
                message,
                ConvergenceWarning if "converge" in message else TVPrecisionWarning,
            )

    def _all_notes(self) -> list[str]:
        sample = self.model._sample
        return [
            *self.model._source.all_notes(),
            *held_notes(self.model._source.nobs - sample.nobs, self.model._given.diff),
            *self._record.problems,
            *fit_warnings(self._fit),
            *fit_notes(self._fit, sample, self._record.caps, self._outlier_rows),
            *small_sample_notes(sample.nobs - sample.n_missing),
        ]

    def __getstate__(self) -> dict[str, Any]:
        return dump_series(
            self.model._source, self.model._regressors, self._record, self._computed()
        )

    def __setstate__(self, packed: dict[str, Any]) -> None:
        self._rebuild(*load_series(packed))


class TVPrecisionResultsWrapper(Transparent, LikelihoodResultsWrapper):
    """Labels the parameters of `TVPrecisionResults` when the input was pandas."""

    _wrap_attrs: ClassVar = dict.fromkeys(
        ("params", "bse", "pvalues", "tvalues"), "columns"
    )


populate_wrapper(TVPrecisionResultsWrapper, TVPrecisionResults)
