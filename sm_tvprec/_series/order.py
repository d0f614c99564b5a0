"""The choice of sizes on its own, without the fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .._core.arguments import check_choice
from .._input.reading.options import Options
from ..bases import Basis
from .model import TVPrecision, chosen_model


@dataclass(frozen=True, eq=False, repr=False)
class OrderSelection:
    """
    The choice that `TVPrecision.fit` makes.

    Attributes
    ----------
    lags, n_basis, basis, variance_n_basis, variance_basis
        What was chosen, as in `TVPrecisionResults`.
    table : DataFrame
        The best candidates, best first, and their ``criterion``. Under "qml"
        that is -2 log posterior probability, for the average over all sets of lags
        and then for the other single sets. Under "ols" it is the leave-one-out mean
        squared error, for each family and size.
    model : TVPrecision
        The model with these sizes, whose ``fit()`` is the default fit.
    ma_terms : tuple of str
        The names of any moving-average terms, which all candidates then have.
    """

    lags: int
    n_basis: tuple[int, ...]
    basis: str | Basis
    variance_n_basis: int
    variance_basis: str | Basis
    table: pd.DataFrame
    model: TVPrecision
    ma_terms: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<OrderSelection: lags={self.lags}, n_basis={self.n_basis}, "
            f"variance_n_basis={self.variance_n_basis}"
            f"{f', ma_terms={self.ma_terms}' * bool(self.ma_terms)}>"
        )


def select_order(endog: Any, *, method: str = "qml", **options: Any) -> OrderSelection:
    """
    Choose the basis family, the lags and the sizes.

    Parameters
    ----------
    endog : array_like
        One series.
    method : {"qml", "ols"}, default "qml"
        The method of `TVPrecision.fit` whose choice is wanted.
    **options
        Any argument of `TVPrecision`. Sizes that are given stay fixed.

    Returns
    -------
    OrderSelection
        The choice, the table of criteria, and the model.

    Examples
    --------
    >>> from sm_tvprec import select_order
    >>> from sm_tvprec.processes import paper_process
    >>> choice = select_order(paper_process("ar2").simulate(3000, rng=0))
    >>> choice.lags
    2
    """
    check_choice(method, "method", ("qml", "ols"))
    model = TVPrecision(endog, **options)
    selection, chosen = chosen_model(model, method)
    names = ["lags", "n_basis", "basis", "variance_n_basis", "variance_basis"]
    rows: list[list[Any]] = []
    for spec, criterion in selection.candidates:
        described = Options.from_spec(spec, model.trend)
        rows.append([*(getattr(described, name) for name in names), criterion])
    return OrderSelection(
        **dict(zip(names, rows[0], strict=False)),
        table=pd.DataFrame(rows, columns=[*names, "criterion"]),
        model=chosen,
        ma_terms=tuple(selection.spec.sieve.polynomial.names),
    )
