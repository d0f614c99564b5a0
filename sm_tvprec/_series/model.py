"""The model of a non-stationary series' precision matrix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.arguments import check_choice
from .._input.design.design import Design
from .._input.design.regressors import Regressors
from .._input.design.variance import read_columns
from .._input.reading.options import UNSTATED_TREND, Options, with_bending
from .._input.reading.rows import read_regression, read_series
from .._input.reading.values import Table
from .._model.fit import Spec
from .._model.request import Selection
from .._paper.methods import choose
from .._results.fitted.fitted import Fitted
from .._results.fitted.process import Process
from .._results.fitted.series_inputs import SeriesInputs
from .._results.hypotheses.exogeneity import warn_of_feedback
from .._results.tables.notes import announce
from .._shell.formulas import FormulaModel
from ..bases import Basis
from .likelihood import Likelihoods

if TYPE_CHECKING:
    from .results import TVPrecisionResults

# The options that a fit decides.
SIZES = (
    "lags",
    "n_basis",
    "basis",
    "variance_n_basis",
    "variance_basis",
    "trend_n_basis",
)


class TVPrecision(FormulaModel, Likelihoods):
    r"""
    The precision matrix of one non-stationary time series.

    The model is an ARMA process whose coefficients and innovation variance
    are functions of rescaled time t = i/n,

    .. math::

        x_i = \sum_{j=1}^b \phi_j(t) x_{i-j} + \epsilon_i
        + \sum_{j=1}^q \theta_j(t) \epsilon_{i-j},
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
        "ct" are removed first by least squares, unless there are variance effects
        or `ma_lags`. Left out beside `seasonal_diff` and a second difference, it is
        "n", as in the airline model.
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
    volatility : {"auto", "smooth", "garch", "gjr"}, default "auto"
        The variance is g(t) alone, or g(t) times a GARCH(1, 1) factor, which under
        "gjr" has a leverage term.
    exog : array_like, optional
        Regressors beside the lags, as in ``AutoReg``. They need only be unrelated
        to the current innovation. `trend` is then fitted together with them.
    seasonal : bool, default False
        Add dummies for the first `period`, as in ``AutoReg``.
    varying : str, int or sequence, optional
        The regressors whose coefficients are functions of time: names, positions
        or "all". Unless `n_basis` is given, the intercept changes with them. With
        ``trend="ct"``, "trend" lets the slope drift or kink, and the level shift. So
        does the name of a regressor that is a straight line in time.
    order : int, dict or "auto", default 0
        Lags of the regressors, as in ``ARDL``: one number, or one for each name.
        "auto" considers up to four. They are named ``x.L1``, ``x.L2``, and so on.
    diff : int, default 0
        Model the differences of this order, of the series and of any regressors.
        Predictions, `simulate` and `interpolate` are in levels; everything else
        describes the differences.
    variance_exog : array_like, optional
        Regressors that enter the log of the innovations' variance linearly. They need
        a value wherever `endog` has one, and are not differenced.
    variance_seasonal : {"auto", True, False}, default "auto"
        A variance for each season of `period`, or of the dates. "auto" adds it where
        that is more probable than not. Dates finer than monthly also have the months.
    ma_lags : int or sequence of int, optional
        The number of moving-average lags, which may be 0, or a list of them. Listed
        multiples of the period form a seasonal factor, so ``[1, 12]`` on monthly data
        is the airline model's. By default the data choose, unless `lags` or an
        `n_basis` above 1 is given: then there are none.
    seasonal_diff : int, default 0
        Differences at the first `period`, or at that of the dates, beside any `diff`.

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
        trend: str = UNSTATED_TREND,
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
        variance_exog: Any = None,
        variance_seasonal: bool | str = "auto",
        ma_lags: int | Sequence[int] | None = None,
        seasonal_diff: int = 0,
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
            variance_seasonal=variance_seasonal,
            ma_lags=ma_lags,
            seasonal_diff=seasonal_diff,
        )
        columns, of_variance = read_columns(variance_exog)
        if exog is None:
            sample = read_series(endog, missing, columns)
            table = Table(np.zeros((sample.nobs, 0)), sample.index, None)
        else:
            sample, table = read_regression(endog, exog, missing, True, columns)
        sample = replace(sample, variance_design=of_variance)
        options = options.with_season(sample.timeline.periods)
        options, varying = with_bending(options, varying, table)
        regressors = None
        if exog is not None or seasonal or varying is not None or order != 0:
            regressors = Regressors.of(table, sample, options, varying, order)
        self._setup(SeriesInputs(sample, regressors, options))

    def _setup(
        self,
        inputs: SeriesInputs,
        spec: Spec | None = None,
        process: Process | None = None,
    ) -> None:
        """With a `spec`, the model shows those sizes in place of the options."""
        self._inputs, self._process, options = inputs, process, inputs.options
        if spec is not None:
            described = vars(Options.from_spec(spec, options.trend))
            options = replace(options, **{name: described[name] for name in SIZES})
        self._shown, self._spec = options, spec or inputs.request().spec
        self.lags = (
            list(options.lags) if isinstance(options.lags, tuple) else options.lags
        )
        self.ma_lags = None if options.ma_lags is None else list(options.ma_lags)
        self.n_basis = options.n_basis
        self.basis = options.basis
        self.trend = options.trend
        self.variance_n_basis = options.variance_n_basis
        self.variance_basis = options.variance_basis
        self.trend_n_basis = options.trend_n_basis
        sample, regressors = inputs.sample, inputs.regressors
        first = 0 if options.ma_lags else options.largest_lag or 0
        self.nobs = process.nobs if process else sample.observed_from(first)
        super().__init__(sample.for_statsmodels(sample.values))
        if process and regressors and regressors.names and sample.values is not None:
            del self.exog
        else:
            self.exog = regressors.values if regressors and regressors.names else None
        self.data.ynames = "y" if sample.name is None else sample.name
        if self._spec is not None:
            self.data.xnames = self.data.param_names = self._param_names(self._spec)
        if sample.values is None:
            self.endog = self.data.endog = self.data.orig_endog = None

    @cached_property
    def exog(self) -> Any:
        """
        The regressors as given; None if there are none.

        In the model of a fit there is a column for each of ``exog_names``, so that
        ``exog @ params`` is the prediction. Those of the variance are zero. Under a
        moving average they are that prediction's derivatives.
        """
        assert self._process is not None
        fit, data = self._process.fit, self._process.data
        data = fit.expansion(data)[0] if fit.moving_part else fit.filled(data)
        design = fit.sieve.design(data, slice(0, fit.nobs))[:-1].T
        return np.pad(design, ((0, 0), (0, len(fit.variance.params))))

    @classmethod
    def _of(cls, *arguments: Any) -> TVPrecision:
        """A model from the arguments of `_setup`."""
        model = cls.__new__(cls)
        model._setup(*arguments)
        return model

    @classmethod
    def _of_fit(cls, process: Process) -> TVPrecision:
        return cls._of(process.inputs, process.fit.spec, process)

    @classmethod
    def _of_columns(cls, endog: Any, exog: Any, **kwargs: Any) -> TVPrecision:
        if "Intercept" not in exog.columns:
            kwargs.setdefault("trend", "n")
        return cls(endog, exog=exog if exog.shape[1] else None, **kwargs)

    def _take_formula(self, design: Design, notes: Sequence[str]) -> None:
        self._setup(self._inputs.with_formula(design, notes))
        self.formula = design.formula and design.formula.text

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
        from .results import wrap_results

        check_choice(method, "method", ("qml", "ols", "lasso"))
        # Sizes alone do not make a shrunk fit, so such a model makes its choice again.
        shrunk = self._process.fit.prior is not None if self._process else self._repeats
        inputs = self._inputs
        if not (shrunk and method == "qml") and self._shown is not inputs.options:
            inputs = replace(inputs, options=self._shown)
        process = announce(Process(inputs, inputs.estimate(method, penalty)))
        if inputs.regressors and inputs.regressors.names:
            warn_of_feedback(Fitted(process))
        return wrap_results(process)

    def _param_names(self, spec: Spec) -> list[str]:
        log_link = self._process is None or self._process.fit.variance.log_link
        sieve, regressors, names = spec.sieve, self._inputs.regressors, []
        terms = list(zip(sieve.dynamic_names, sieve.moving + sieve.sizes, strict=True))
        terms += [("log_var" if log_link else "var", spec.variance_size)]
        if regressors is None:
            terms.insert(0, ("intercept", sieve.intercept))
        else:
            sizes = zip(regressors.term_names, sieve.term_sizes, strict=False)
            names = [
                f"{name}.b{k}" if k else name
                for name, size in sizes
                for k in range(size)
            ]
        return names + [f"{term}.b{k}" for term, size in terms for k in range(size)]


def chosen_model(model: TVPrecision, method: str) -> tuple[Selection, TVPrecision]:
    """The choice that a `method` makes, and the model with those sizes."""
    inputs = model._inputs
    selection = choose(inputs.data(), inputs.request(), method)
    chosen = TVPrecision._of(inputs, selection.spec)
    chosen._repeats = method == "qml"
    return selection, chosen
