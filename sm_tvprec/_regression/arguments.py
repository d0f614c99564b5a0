"""Checks of the arguments of `TVGLS`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._core.arguments import check_choice
from .._input.options import Options
from .._input.sample import Sample
from .._series.results import TVPrecisionResults
from ..banded import BandedPrecision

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


def check_precision(precision: Any, options: Options, sample: Sample) -> None:
    """Refuse a given error model that does not belong to this sample."""
    if not isinstance(precision, TVPrecisionResults | BandedPrecision):
        raise TypeError(
            "precision must be a TVPrecisionResults, such as res.error_results, or a "
            f"BandedPrecision; got {type(precision).__name__}"
        )
    if options != Options(trend="n"):
        raise ValueError(
            "precision is used as it is, so lags, sizes and bases cannot be given too"
        )
    nobs, index = precision.nobs, None
    if isinstance(precision, TVPrecisionResults):
        nobs, index = precision._fit.nobs, precision.model._sample.index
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
