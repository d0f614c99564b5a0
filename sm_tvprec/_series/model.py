"""The model of a non-stationary series' precision matrix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from statsmodels.base.model import LikelihoodModel

from .._core.aliases import Array
from .._core.arguments import check_choice
from .._estimation.methods import estimate
from .._estimation.request import Request
from .._input.design.formula import caller_names
from .._input.design.frames import read_formula
from .._input.design.regressors import Regressors
from .._input.reading.options import Options
from .._input.reading.rows import MIN_NOBS, read_regression, read_series
from .._input.reading.sample import Sample
from .._input.reading.screening import moving_origin, screen, screen_dynamic
from .._input.reading.values import MissingValuesError, Table
from .._saving.record import Record
from .._sieve.data import Data
from .._sieve.fit import Spec
from .._sieve.trend import TREND_SIZES, detrend, fit_trend, trend_path
from ..bases import Basis
from .likelihood import Likelihoods

if TYPE_CHECKING:
    from .results import TVPrecisionResults


class TVPrecision(Likelihoods, LikelihoodModel):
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
    lags : int or sequence of int, optional
        The number of lags b, which may be 0, or a list of the lags to use. By
        default they are chosen, seasonal ones included.
    n_basis : int or sequence of int, optional
        The number of basis functions c, the constant included: one for all
        lags, or one per lag, with 0 for an unused one. By default it is chosen
        for each lag.
    basis : str or Basis, default "auto"
        "legendre", "fourier", "cosine", "spline", an orthogonal wavelet such as
        "db16" or "haar", or your own `Basis`. Under "auto" each function
        may drift, step or both, and its posterior mean is its own basis function.
    variance_n_basis : int, optional
        The size of the variance sieve. By default it is chosen, except that
        ``fit(method="ols")`` uses `n_basis`, as the paper does.
    trend : {"c", "n", "ct", "tv"}, default "c"
        The mean is constant ("c"), a line ("ct"), zero ("n") or a function of time
        ("tv"). A default fit estimates it with the rest. With given sizes, "c" and
        "ct" are removed first by least squares.
    variance_basis : str or Basis, optional
        The family of the variance sieve; by default `basis`. "steps" is a step
        function with estimated break dates. Under "auto" the posterior averages
        over drifts and steps.
    trend_n_basis : int, optional
        The size of the intercept function under "tv", if larger than `n_basis`.
    max_lags, max_n_basis : int, optional
        Caps on what is chosen. By default they grow with n.
    missing : {"trim", "drop", "raise"}, default "trim"
        "trim" removes missing values at the ends, and integrates out those inside
        the sample and dates absent from the calendar. "drop" closes the gaps.
        "raise" refuses any. statsmodels' "none" is read as "trim".
    period : int or sequence of int, optional
        Seasonal periods. By default those of the dates; others are found anyway.
    dist : {"auto", "normal", "t"}, default "auto"
        The quasi-likelihood. Student's t also sets outliers aside.
    volatility : {"auto", "smooth", "garch"}, default "auto"
        The variance is g(t) alone, or g(t) times a GARCH(1, 1) factor.
    exog : array_like, optional
        Regressors beside the lags, as in ``AutoReg``. They need only be unrelated
        to the current innovation. `trend` is then fitted together with them.
    seasonal : bool, default False
        Add dummies for the first `period`, as in ``AutoReg``.
    varying : str, int or sequence, optional
        The regressors whose coefficients are functions of time: names, positions
        or "all". Unless `n_basis` is given, the intercept changes with them.
    order : int, dict or "auto", default 0
        Lags of the regressors, as in ``ARDL``: one number, or one for each name.
        "auto" weighs up to four. They are named ``x.L1``, ``x.L2``, and so on.
    diff : int, default 0
        Model the differences of this order, of the series and of any regressors.
        Predictions, `simulate` and `interpolate` are in levels; everything else
        describes the differences.

    Notes
    -----
    When `lags`, `n_basis`, `basis` and `variance_n_basis` are all given, nothing is
    shrunk, and "auto" means "normal" and "smooth". Sizes of 1 need no `basis`.

    References
    ----------
    Xiucai Ding and Zhou Zhou, "Estimation and inference for precision matrices
    of non-stationary time series", arXiv:1803.01188.

    Examples
    --------
    >>> from sm_tvprec import TVPrecision
    >>> from sm_tvprec.processes import paper_process
    >>> res = TVPrecision(paper_process("ar1").simulate(800, rng=2)).fit()
    >>> res.change_probabilities.idxmax(axis=1).to_dict()
    {'lags': 'drift', 'variance': 'constant'}
    >>> res.precision.shape
    (800, 800)
    """

    # Whether the model came from `select_order`, whose choice `fit` must repeat.
    _repeats = False

    def __init__(
        self,
        endog: Any,
        lags: int | Sequence[int] | None = None,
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
        period: int | Sequence[int] | None = None,
        dist: str = "auto",
        volatility: str = "auto",
        exog: Any = None,
        seasonal: bool = False,
        varying: Any = None,
        order: int | Mapping[Any, int] | str = 0,
        diff: int = 0,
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
            period=period,
            dist=dist,
            volatility=volatility,
            seasonal=seasonal,
            diff=diff,
        )
        if exog is None:
            sample = read_series(endog, missing)
            table = Table(np.zeros((sample.nobs, 0)), sample.index, None)
        else:
            sample, table = read_regression(endog, exog, missing, complete=True)
        regressors = None
        if exog is not None or seasonal or varying is not None or order != 0:
            regressors = Regressors.of(
                table, options, sample.timeline.periods, varying, order
            )
        self._setup(sample, regressors, options)

    def _setup(
        self,
        sample: Sample,
        regressors: Regressors | None,
        options: Options,
        spec: Spec | None = None,
        record: Record | None = None,
    ) -> None:
        """
        Initialise from input already read, whose `sample` is in levels.

        With a `spec`, the model shows those sizes, and `options` are those that chose
        them.
        """
        self._source, self._regressors, self._record = sample, regressors, record
        self._sample = sample = sample.after(
            _held(sample, regressors, options), options.diff
        )
        self._is_whole = record is not None and record.fit.posterior is not None
        self._given = self._options = options
        if spec is not None:
            described = vars(Options.from_spec(spec, options.trend))
            sizes = (
                "lags",
                "n_basis",
                "basis",
                "variance_n_basis",
                "variance_basis",
                "trend_n_basis",
            )
            self._options = options = replace(
                options, **{name: described[name] for name in sizes}
            )
        self._spec = spec = spec or self._request(options).spec
        self.lags = (
            list(options.lags) if isinstance(options.lags, tuple) else options.lags
        )
        self.n_basis = options.n_basis
        self.basis = options.basis
        self.variance_n_basis, self.trend = options.variance_n_basis, options.trend
        self.variance_basis = options.variance_basis
        self.trend_n_basis = options.trend_n_basis
        lags = 0 if self._is_whole else options.largest_lag or 0
        self.nobs = sample.nobs - lags - int(np.count_nonzero(sample.gap_rows >= lags))
        super().__init__(sample.for_statsmodels(sample.values))
        self.exog = (
            None if regressors is None or not regressors.names else regressors.values
        )
        self.data.ynames = "y" if sample.name is None else sample.name
        if spec is not None:
            self.data.xnames = self.data.param_names = self._param_names(spec)
        if sample.values is None:
            self.endog = self.data.endog = self.data.orig_endog = None

    @classmethod
    def _of(
        cls, sample: Sample, regressors: Regressors | None, *arguments: Any
    ) -> TVPrecision:
        """A model from the arguments of `_setup`."""
        model = cls.__new__(cls)
        model._setup(sample, regressors, *arguments)
        return model

    @classmethod
    def _fitted(
        cls, sample: Sample, regressors: Regressors | None, record: Record
    ) -> TVPrecision:
        return cls._of(sample, regressors, record.options, record.fit.spec, record)

    def _request(self, options: Options) -> Request:
        sample = self._sample
        request = options.request(sample.nobs - sample.n_missing, self._periods)
        if self._regressors is None:
            return replace(request, trend_size=TREND_SIZES[options.trend])
        request = self._regressors.within(request)
        needed = 2 * request.lag_bound(sample.nobs) + len(request.exog) + 3
        if sample.nobs - sample.n_missing <= needed:
            raise ValueError(
                f"too few observations: {len(request.exog)} regressors and the lags "
                f"need more than {needed}"
            )
        return request

    @cached_property
    def _periods(self) -> tuple[int, ...]:
        return self._given.period or self._sample.timeline.periods

    @cached_property
    def _trend_params(self) -> Array:
        """A fit's trend, or least squares'; with regressors it is one of them."""
        if self._record is not None:
            return self._record.trend_params
        return fit_trend(
            self._sample.require_data(), "n" if self._regressors else self.trend
        )

    @cached_property
    def _data(self) -> Data:
        x = self._sample.require_data()
        clock = None if self._record is None else self._record.fit.moved
        shift = clock.shift if clock else 0
        if self._regressors is not None:
            columns = self._regressors.columns(
                self._sample.timeline, shift, self._given.diff
            )
            first = self._source.nobs - self._sample.nobs - self._given.diff
            unknown = self._regressors.unknown_rows(first)
            return Data(x, columns, clock=clock, unknown=unknown)
        if self._record is None:
            return Data(detrend(x, self.trend))
        return Data(
            x - trend_path(self._trend_params, shift, shift + len(x)), clock=clock
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Sequence[str] | None = None,
        *,
        eval_env: int | Mapping[str, Any] = 0,
        **kwargs: Any,
    ) -> TVPrecision:
        """
        Create a dynamic regression from a formula.

        The lags of the response are added, and do not belong in the formula.

        Parameters
        ----------
        formula, data, subset, drop_cols, eval_env
            As in `TVGLS.from_formula`. The formula's intercept is the model's.
        **kwargs
            Any keyword argument of `TVPrecision` but `exog`.

        Returns
        -------
        TVPrecision
            The model.
        """
        design, endog, exog, notes = read_formula(
            formula, data, subset, drop_cols, caller_names(eval_env)
        )
        if "Intercept" not in exog.columns:
            kwargs.setdefault("trend", "n")
        try:
            model = cls(endog, exog=exog if exog.shape[1] else None, **kwargs)
        except MissingValuesError as error:
            raise design.blame(error) from None
        sample = replace(model._source, notes=(*notes, *model._source.notes))
        regressors = model._regressors and replace(model._regressors, design=design)
        model = cls._of(sample, regressors, model._given)
        model.formula = formula
        return model

    def fit(
        self, method: str = "qml", *, penalty: float | None = None
    ) -> TVPrecisionResults:
        """
        Choose whatever was left open, and estimate the model.

        Parameters
        ----------
        method : {"qml", "ols", "lasso"}, default "qml"
            "qml" gives the posterior mean of whatever is left open, and with all
            sizes given maximises the quasi-likelihood. "ols" is the paper's estimator,
            with its two-step choice of sizes. "lasso" needs scikit-learn, and gives no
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
        sample, regressors, record = self._source, self._regressors, self._record
        # Sizes alone do not make a shrunk fit, so such a model makes its choice again.
        shrunk = record.fit.prior is not None if record else self._repeats
        options = self._given if shrunk and method == "qml" else self._options
        fresh = (
            TVPrecision._of(sample, regressors, options)
            if record or self._given is not options
            else self
        )
        request, data = fresh._request(options), fresh._data
        robust = method == "qml" and request.settled().dist != "normal"
        if regressors is None:
            problems = screen(
                fresh._sample, fresh._sample.values, self.trend, "the series", robust
            )
        else:
            problems = screen_dynamic(
                fresh._sample,
                data,
                regressors.column_names,
                regressors.has_intercept,
                robust,
                max(
                    max(regressors.orders, default=0)
                    + options.diff
                    - (sample.nobs - len(data)),
                    0,
                ),
            )
            if request.intercept == 1:
                problems += moving_origin(
                    regressors.column_names, data.exog, request.exog
                )
        fit, caps, trend = estimate(data, request, method, penalty)
        record = Record(
            fit,
            method,
            fresh._trend_params + trend,
            options,
            caps,
            tuple(problems),
            penalty=penalty,
        )
        results = TVPrecisionResults(
            TVPrecision._fitted(sample, regressors, record), record
        )
        results._announce()
        return TVPrecisionResultsWrapper(results)

    def _param_names(self, spec: Spec) -> list[str]:
        log_link = self._record is None or self._record.fit.variance.log_link
        sieve, regressors, names = spec.sieve, self._regressors, []
        terms = [(f"L{j}", size) for j, size in enumerate(sieve.sizes, start=1)]
        terms += [("log_var" if log_link else "var", spec.variance_size)]
        if regressors is None:
            terms.insert(0, ("intercept", sieve.intercept))
        else:
            own = zip(
                [regressors.intercept_name, *regressors.column_names],
                sieve.term_sizes,
                strict=False,
            )
            names = [
                f"{name}.b{k}" if k else name for name, size in own for k in range(size)
            ]
        return names + [f"{term}.b{k}" for term, size in terms for k in range(size)]


def _held(sample: Sample, regressors: Regressors | None, options: Options) -> int:
    """The first rows, which only give differences and regressors their past."""
    order = 0 if regressors is None else max(regressors.orders, default=0)
    lags = (
        int(options.max_lags != 0) if options.lags is None else options.largest_lag or 0
    )
    held = options.diff + max(order - lags, 0)
    if held and sample.nobs - held < MIN_NOBS:
        raise ValueError(
            f"too few observations: diff and order take {held} of the {sample.nobs} "
            f"rows, and at least {MIN_NOBS} must be left"
        )
    return held
