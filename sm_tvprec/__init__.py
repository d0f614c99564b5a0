"""Precision matrices of non-stationary time series, their tests, and GLS."""

from . import processes
from ._core.messages import TVPrecisionWarning
from ._regression.model import TVGLS
from ._regression.results import TVGLSResults, TVGLSResultsWrapper
from ._results.hypotheses.functions import (
    bandedness_test,
    constant_variance_test,
    stability_test,
    white_noise_test,
)
from ._results.hypotheses.result import L2TestResult
from ._results.paths.bands import Bands
from ._results.saving.operator import dump_operator, load_operator
from ._series.model import TVPrecision
from ._series.order import OrderSelection, select_order
from ._series.results import TVPrecisionResults, TVPrecisionResultsWrapper
from .banded import BandedPrecision
from .bases import Basis, FunctionBasis, get_basis
from .batch import BatchResults, fit_many

__version__ = "1.0.0"

__all__ = [
    "TVGLS",
    "BandedPrecision",
    "Bands",
    "Basis",
    "BatchResults",
    "FunctionBasis",
    "L2TestResult",
    "OrderSelection",
    "TVGLSResults",
    "TVGLSResultsWrapper",
    "TVPrecision",
    "TVPrecisionResults",
    "TVPrecisionResultsWrapper",
    "TVPrecisionWarning",
    "bandedness_test",
    "constant_variance_test",
    "fit_many",
    "get_basis",
    "processes",
    "select_order",
    "stability_test",
    "white_noise_test",
]

# Pickle names a class by its module. Saved results must name this one only, so
# that the private modules stay free to move.
for _saved in (
    BandedPrecision,
    Bands,
    BatchResults,
    L2TestResult,
    TVGLSResults,
    TVGLSResultsWrapper,
    TVPrecisionResults,
    TVPrecisionResultsWrapper,
    TVPrecisionWarning,
):
    _saved.__module__ = __name__

BandedPrecision.__getstate__ = dump_operator  # type: ignore[method-assign,assignment]
BandedPrecision.__setstate__ = load_operator  # type: ignore[attr-defined]
