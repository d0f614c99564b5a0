"""The model of a non-stationary series' precision matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModel

from .._core.aliases import Array
from .._core.arguments import check_choice
from .._estimation.methods import estimate
from .._input.options import Options
from .._input.rows import read_series
from .._input.sample import Sample
from .._input.screening import screen
from .._saving.record import Record
from .._sieve.fit import Spec
from .._sieve.likelihood import Likelihood
from .._sieve.trend import detrend, fit_trend
from .._sieve.variance import VarianceFunction
from ..bases import Basis

if TYPE_CHECKING:
    from .results import TVPrecisionResults


class TVPrecision(LikelihoodModel):
    r"""
    The precision matrix of one non-stationary time series.

    The model is an autoregression whose coefficients and innovation variance
    are functions of rescaled time t = i/n,

    .. math::

        x_i = \sum_{j=1}^b \phi_j(t) x_{i-j} + \epsilon_i,
        \qquad \operatorname{var} \epsilon_i = g(t),

    each expanded in a few basis functions. It gives the Cholesky factor of the
    precision matrix, :math:`\Omega = \Phi' D^{-1} \Phi`.

    Parameters
    ----------
    endog : array_like
        One series.
    lags : int, optional
        The number of lags b, which may be 0. By default it is chosen.
    n_basis : int or sequence of int, optional
        The number of basis functions c, the constant included: one for all
        lags, or one per lag. By default it is chosen for each lag.
    basis : str or Basis, default "auto"
        "legendre", "fourier", "cosine", "spline", an orthogonal wavelet such as
        "db16" or "haar", or your own `Basis`. "auto" chooses among the first
        three.
    variance_n_basis : int, optional
        The size of the variance sieve. By default it is chosen, except that
        ``fit(method="ols")`` uses `n_basis`, as the paper does.
    trend : {"c", "n", "ct", "tv"}, default "c"
        "c" removes the sample mean first, "ct" a least-squares line, and "n"
        nothing. "tv" fits an intercept function together with the lags.
    variance_basis : str or Basis, optional
        The family of the variance sieve; by default `basis`. Under "auto" the
        variance has its own choice, which includes a step function with
        estimated break dates.
    trend_n_basis : int, optional
        The size of the intercept function under "tv", if larger than `n_basis`.
    max_lags, max_n_basis : int, optional
        Caps on what is chosen. By default they grow with n.
    missing : {"trim", "drop", "raise"}, default "trim"
        "trim" removes missing values at the ends and refuses them inside the
        sample. "drop" closes the gaps. "raise" refuses any. statsmodels' "none"
        is read as "trim".

    References
    ----------
    Xiucai Ding and Zhou Zhou, "Estimation and inference for precision matrices
    of non-stationary time series", arXiv:1803.01188.

    Examples
    --------
    >>> from sm_tvprec import TVPrecision
    >>> from sm_tvprec.processes import paper_process
    >>> res = TVPrecision(paper_process("ar1").simulate(800, rng=2)).fit()
    >>> res.lags, res.n_basis, res.basis
    (1, (2,), 'fourier')
    >>> res.precision.shape
    (800, 800)
    """

    def __init__(
        self,
        endog: Any,
        lags: int | None = None,
        n_basis: int | Sequence[int] | None = None,
        *,
        basis: str | Basis = "auto",
        variance_n_basis: int | None = None,
        trend: str = "c",
        variance_basis: str | Basis | None = None,
        trend_n_basis: int | None = None,
        max_lags: int | None = None,
        max_n_basis: int | None = None,
        missing: str = "trim",
    ) -> None:
        options = Options.checked(
            lags=lags,
            n_basis=n_basis,
            basis=basis,
            variance_n_basis=variance_n_basis,
            variance_basis=variance_basis,
            trend=trend,
            trend_n_basis=trend_n_basis,
            max_lags=max_lags,
            max_n_basis=max_n_basis,
        )
        sample = read_series(endog, missing)
        self._setup(sample, options, options.request(sample.nobs).spec)

    def _setup(
        self,
        sample: Sample,
        options: Options,
        spec: Spec | None,
        variance: VarianceFunction | None = None,
    ) -> None:
        """Initialise from input already read; `variance` gives link and floor."""
        self._sample = sample
        self._options = options
        self._spec = spec
        self._variance = variance
        self.lags = options.lags
        self.n_basis = options.n_basis
        self.basis = options.basis
        self.variance_n_basis, self.trend = options.variance_n_basis, options.trend
        self.variance_basis = options.variance_basis
        self.trend_n_basis = options.trend_n_basis
        self.nobs = sample.nobs - (options.lags or 0)
        super().__init__(sample.for_statsmodels(sample.values))
        self.data.ynames = "y" if sample.name is None else sample.name
        if spec is not None:
            self.data.xnames = self.data.param_names = self._param_names(spec)
        if sample.values is None:
            self.endog = self.data.endog = self.data.orig_endog = None

    @classmethod
    def _specified(
        cls,
        sample: Sample,
        spec: Spec,
        trend: str,
        variance: VarianceFunction | None = None,
    ) -> TVPrecision:
        model = cls.__new__(cls)
        model._setup(sample, Options.from_spec(spec, trend), spec, variance)
        return model

    @classmethod
    def from_formula(cls, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available, since the model has no regressors; see `TVGLS`."""
        raise NotImplementedError(
            "TVPrecision takes one series; use TVGLS.from_formula"
        )

    def fit(
        self, method: str = "qml", *, penalty: float | None = None
    ) -> TVPrecisionResults:
        """
        Choose whatever was left open, and estimate the model.

        Parameters
        ----------
        method : {"qml", "ols", "lasso"}, default "qml"
            "qml" maximises the Gaussian quasi-likelihood, with a sieve for the
            log of the variance. "ols" is the paper's estimator, with its
            two-step choice of sizes. "lasso" needs scikit-learn, and gives no
            standard errors, intervals, Wald tests or bands.
        penalty : float, optional
            The lasso's penalty, for the series scaled to a unit mean square. By
            default it is cross-validated.

        Returns
        -------
        TVPrecisionResults
            The fit. Its ``model`` is a new, fully specified model; this one is
            left as it was.
        """
        from .results import TVPrecisionResults, TVPrecisionResultsWrapper

        check_choice(method, "method", ("qml", "ols", "lasso"))
        sample = self._sample
        request = self._options.request(sample.nobs)
        problems = screen(sample, sample.require_data(), self.trend, "the series")
        fit, caps = estimate(self._centered, request, method, penalty)
        results = TVPrecisionResults(
            TVPrecision._specified(sample, fit.spec, self.trend, fit.variance),
            Record(
                fit,
                method,
                fit_trend(sample.values, self.trend),
                self._options,
                caps,
                tuple(problems),
            ),
        )
        results._announce()
        return TVPrecisionResultsWrapper(results)

    def loglike(self, params: ArrayLike) -> float:
        """
        Return the Gaussian log-likelihood, conditional on the first `lags` values.

        Parameters
        ----------
        params : array_like
            The sieve coefficients of the intercept function (if any), of each
            lag, and of the log-variance. In the model of an "ols" fit the last
            are those of the variance itself.

        Returns
        -------
        float
            The log-likelihood.
        """
        return float(self.loglikeobs(params).sum())

    def loglikeobs(self, params: ArrayLike) -> Array:
        """Return each observation's term of `loglike`."""
        return self._likelihood(params).loglikeobs()

    def score(self, params: ArrayLike) -> Array:
        """Return the gradient of `loglike`."""
        return self._likelihood(params).score()

    def score_obs(self, params: ArrayLike) -> Array:
        """Return the gradient of `loglikeobs`, one row per observation."""
        return self._likelihood(params).score_obs()

    def hessian(self, params: ArrayLike) -> Array:
        """Return the matrix of second derivatives of `loglike`."""
        return self._likelihood(params).hessian()

    def information(self, params: ArrayLike) -> Array:
        """Return the observed information, minus the `hessian`."""
        return -self.hessian(params)

    @cached_property
    def _centered(self) -> Array:
        return detrend(self._sample.require_data(), self.trend)

    def _likelihood(self, params: ArrayLike) -> Likelihood:
        spec, values = self._spec, np.asarray(params, dtype=float)
        if spec is None:
            raise ValueError(
                "the likelihood needs lags, n_basis, basis and variance_n_basis to be "
                "given; the model of a fit, res.model, has them all"
            )
        count = spec.sieve.n_params
        if (
            values.shape != (count + spec.variance_size,)
            or not np.isfinite(values).all()
        ):
            raise ValueError(
                f"params must be {count + spec.variance_size} finite numbers, got "
                f"shape {values.shape}"
            )
        tiny = float(np.finfo(float).tiny)
        variance = self._variance or VarianceFunction(
            spec.variance_basis, values, True, tiny
        )
        return Likelihood(
            self._centered,
            spec.sieve,
            values[:count],
            replace(variance, params=values[count:]),
        )

    def _param_names(self, spec: Spec) -> list[str]:
        log_link = self._variance is None or self._variance.log_link
        terms = [("intercept", spec.sieve.intercept)]
        terms += [(f"L{j}", size) for j, size in enumerate(spec.sieve.sizes, start=1)]
        terms += [("log_var" if log_link else "var", spec.variance_size)]
        return [f"{term}.b{k}" for term, size in terms for k in range(size)]
