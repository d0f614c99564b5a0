"""Both models, from a formula."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from .._input.design.design import Design
from .._input.design.formula import caller_names
from .._input.design.frames import read_formula
from .._input.design.variance import with_formula
from .._input.reading.values import MissingValuesError

Subclass = TypeVar("Subclass", bound="FormulaModel")


class FormulaModel:
    """A model that is made from a formula's columns, and then given the formula."""

    @classmethod
    @abstractmethod
    def _of_columns(
        cls: type[Subclass], endog: Any, exog: Any, **kwargs: Any
    ) -> Subclass:
        """The model of a formula's two sides."""

    @abstractmethod
    def _take_formula(self, design: Design, notes: Sequence[str]) -> None:
        """Keep the `design` that makes new rows, and the notes on the present ones."""

    @classmethod
    def from_formula(
        cls: type[Subclass],
        formula: str,
        data: Any,
        subset: Any = None,
        drop_cols: Sequence[str] | None = None,
        *,
        eval_env: int | Mapping[str, Any] = 0,
        variance_formula: str | None = None,
        **kwargs: Any,
    ) -> Subclass:
        """
        Create a model from a formula, with the engine that statsmodels is set to.

        Rows with missing values are treated as `missing` says; unlike in
        ``OLS.from_formula``, those inside the sample stay in place as gaps. For
        `TVPrecision` this is a dynamic regression. Its lags of the response do not
        belong in the formula, and the formula's intercept is the model's.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ x + C(quarter)"``.
        data : DataFrame or mapping
            The variables.
        subset : array_like, optional
            A mask or labels of the rows to use. Rows that it leaves out inside
            the sample count as missing.
        drop_cols : sequence of str, optional
            Columns of the design to leave out.
        eval_env : int or mapping, default 0
            Where other names in the formula are found: a number of frames above
            the caller, a mapping, or -1 for nowhere.
        variance_formula : str, optional
            The right-hand side of the variance regressors, such as ``"monday + x"``.
            New values then come from the same frame as the other variables.
        **kwargs
            Any keyword argument of the model but `exog`.

        Returns
        -------
        TVPrecision or TVGLS
            The model.
        """
        names = caller_names(eval_env)
        design, endog, exog, notes = read_formula(
            formula, data, subset, drop_cols, names
        )
        kwargs, endog = with_formula(
            kwargs, variance_formula, design, endog, (data, subset, names)
        )
        try:
            model = cls._of_columns(endog, exog, **kwargs)
        except MissingValuesError as error:
            raise design.blame(error) from None
        model._take_formula(design, notes)
        return model
