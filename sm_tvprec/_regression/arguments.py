"""Checks of the arguments of `TVGLS`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.aliases import Array
from .._core.arguments import check_choice, check_optional_int
from .._core.limits import check_param_count
from .._input.design.design import Design
from .._input.design.undifferenced import Undifferenced, removed_columns
from .._input.reading.options import Options, varying_columns
from .._input.reading.sample import Sample
from .._input.reading.values import Table
from .._model.request import Request, largest_size
from .._results.fitted.process import Process
from .._results.fitted.regression_inputs import RegressionInputs
from .._series.base import process_of
from .._series.results import TVPrecisionResults
from ..banded import BandedPrecision
from ..bases._base import check_size
from ..bases._lookup import families

COV_TYPES = ("adjusted", "nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC")
HAC_KEYWORDS = ("maxlags", "kernel", "weights_func", "use_correction")


def check_covariance(cov_type: str, cov_kwds: Mapping[str, Any] | None) -> str:
    """Return the usual spelling of `cov_type`, which statsmodels takes in any case."""
    spellings = {name.lower(): name for name in COV_TYPES}
    cov_type = spellings.get(str(cov_type).lower(), cov_type)
    check_choice(cov_type, "cov_type", COV_TYPES)
    for key in cov_kwds or ():
        if cov_type != "HAC" or key not in HAC_KEYWORDS:
            raise ValueError(f"cov_type={cov_type!r} does not take the keyword {key!r}")
    return cov_type


def kept_regressors(
    sample: Sample, table: Table, design: Design, options: Options, varying: Any
) -> tuple[Design, Array, tuple[int, ...]]:
    """The design and values of those that differences leave, and which of them vary."""
    columns, differences = varying_columns(varying, design.names), options.differences
    if not differences:
        return design, table.values, columns
    # A sample that allows no differences is refused before its regressors are judged.
    sample.differenced(differences, differences.order)
    exog = Undifferenced.of(sample, table.values).require_exog()
    removed = removed_columns(exog, differences)
    if len(removed) == exog.shape[1]:
        raise ValueError(
            f"the differences ({differences}) remove every regressor; add one, such as "
            "a count of the rows for a drift, or use TVPrecision"
        )
    lost = [design.names[k] for k in columns if k in removed]
    if lost and len(columns) < exog.shape[1]:
        raise ValueError(
            f"varying names {lost[0]!r}, which the differences ({differences}) remove"
        )
    kept = [k for k in range(exog.shape[1]) if k not in removed]
    columns = tuple(at for at, k in enumerate(kept) if k in columns)
    return design.without(removed), exog[:, kept], columns


def with_precision(inputs: RegressionInputs, precision: Any) -> RegressionInputs:
    """With a given error model that belongs to them, and its variance regressors."""
    options, sample = inputs.setting.options, inputs.grid
    if not isinstance(precision, TVPrecisionResults | BandedPrecision):
        raise TypeError(
            "precision must be a TVPrecisionResults, such as res.error_results, or a "
            f"BandedPrecision; got {type(precision).__name__}"
        )
    if options.seasonal_diff:
        options = replace(options, period=None)
    if inputs.setting.varying:
        # These then describe the varying coefficients alone.
        options = replace(options, n_basis=None, basis="auto", max_n_basis=None)
    if options.without_differences() != Options(trend="n"):
        raise ValueError(
            "precision is used as it is, so lags, sizes and bases cannot be given too"
        )
    if sample.variance_design is not None:
        raise ValueError(
            "precision is used as it is, with its own variance regressors, so "
            "variance_exog cannot be given too"
        )
    nobs, index = precision.nobs, None
    if isinstance(precision, TVPrecisionResults):
        rows = process_of(precision).sample
        nobs, index = rows.nobs, rows.index
        sample = replace(
            sample,
            variance_exog=rows.variance_exog,
            variance_design=rows.variance_design,
        )
    if nobs != sample.nobs:
        raise ValueError(
            f"precision is for {nobs} observations, but the regression has "
            f"{sample.nobs}"
        )
    if (
        index is not None
        and sample.index is not None
        and not index.equals(sample.index)
    ):
        raise ValueError(
            "precision was fitted on a different index than the regression's"
        )
    levels = inputs.levels
    if levels is not None and sample.variance_exog is not None:
        # The rows that the differences take have no variance of their own.
        first = ((options.differences.order, 0), (0, 0))
        columns = np.pad(sample.variance_exog, first, "edge")
        fields = {"variance_exog": columns, "variance_design": sample.variance_design}
        levels = replace(levels, sample=replace(levels.sample, **fields))
    return replace(inputs, grid=sample, precision=weights_of(precision), levels=levels)


def check_varying_size(
    size: Any, columns: tuple[int, ...], options: Options, nobs: int
) -> int | None:
    """The given number of basis functions of each varying coefficient, if any."""
    if size is not None and not columns:
        raise ValueError(
            "varying_n_basis needs varying, the regressors that it applies to"
        )
    size = check_optional_int(size, "varying_n_basis", 1)
    if size is None and columns and options.n_basis is not None:
        size = largest_size(options.n_basis)
    count = len(columns) * (
        size or Request(max_size=options.max_n_basis).drift_size(nobs)
    )
    check_param_count(count)
    if size is not None:
        check_size(families(options.basis, size)[0], size)
        if count > nobs - 3:
            raise ValueError(
                f"too few observations: the varying coefficients need {count} "
                f"parameters, and there are {nobs}"
            )
    return size


def weights_of(precision: Any) -> Process | BandedPrecision | None:
    """What stands behind the argument `precision`."""
    return (
        process_of(precision)
        if isinstance(precision, TVPrecisionResults)
        else precision
    )
