"""Formulas, under patsy or formulaic, with no row dropped in silence."""

from __future__ import annotations

import contextlib
import importlib
import re
import sys
import types
import warnings
from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
import statsmodels.formula
from statsmodels.base.model import Model

from ..._core.floats import ROUNDING_MARGIN
from ..._core.limits import check_columns_made
from ..reading.values import MissingValuesError
from .categories import count_columns
from .statistics import frozen
from .variables import (
    IDENTIFIER,
    as_frame,
    check_columns,
    holds_numbers,
    mentions,
    plain,
)

# statsmodels 0.15 brought a choice of engines, and renamed the attribute.
HAS_ENGINES = hasattr(statsmodels.formula, "options")
SPEC_ATTRIBUTE = "model_spec" if HAS_ENGINES else "design_info"


class _Design(Model):
    """Receives what statsmodels makes of a formula, and checks none of it."""

    _formula_max_endog = None

    def __init__(self, endog: Any, exog: Any, **kwargs: Any) -> None:
        self.frames, self.spec = (endog, exog), kwargs[SPEC_ATTRIBUTE]
        self.data = types.SimpleNamespace()


class Carried(NamedTuple):
    """
    The designs of both sides with the sample's statistics fixed, and what they read.

    `left` is None for a plain column, and `names` where `right` has the fit's own.
    """

    right: Any
    left: Any
    names: list[str] | None
    variables: tuple[Any, ...]
    spanning: tuple[str, ...] = ()


@dataclass(frozen=True)
class Formula:
    """
    A formula with all that is needed to apply it to new data.

    Its state, such as categories and centres, is that of the fit's `frame`.
    """

    text: str
    frame: pd.DataFrame | None  # the columns it mentions
    namespace: dict[str, Any]  # the caller's names it mentions
    numeric_text: tuple[str, ...] = ()
    drop_cols: tuple[str, ...] = ()
    spec: Any = None
    known: Carried | None = None  # kept when the frame is not

    @classmethod
    def parse(
        cls, text: str, data: Any, namespace: Mapping[str, Any], drop_cols: Any
    ) -> Formula:
        """Take from `data` and `namespace` what `text` mentions."""
        if not isinstance(text, str) or "~" not in text:
            raise ValueError(f'formula must be a string such as "y ~ x", got {text!r}')
        frame = as_frame(data)
        if len(frame.columns) and not len(frame):
            raise ValueError("too few observations: the data have no rows")
        everything = re.search(r"(^|[\s~+(])\.($|[\s+\-)])", text)
        columns = [c for c in frame.columns if everything or mentions(text, c)]
        frame = frame[columns]
        check_columns(frame, text)
        numeric = tuple(c for c in columns if holds_numbers(frame[c], c, text))
        words = set(IDENTIFIER.findall(text)).difference(columns)
        names = {name: namespace[name] for name in words if name in namespace}
        frame = plain(frame, numeric)
        check_columns_made(count_columns(text, frame, names), len(frame), repr(text))
        dropped = tuple(() if drop_cols is None else drop_cols)
        return cls(text, frame, names, numeric, dropped)

    def evaluate(self) -> tuple[Formula, pd.DataFrame, pd.DataFrame]:
        """Return the formula with its design, and endog and exog with NaN rows kept."""
        assert self.frame is not None
        design, index = self._compiled(self.text, self.drop_cols), self.frame.index
        endog, exog = (
            pd.DataFrame(part).reindex(_unique(self.frame).index).set_axis(index)
            for part in design.frames
        )
        return replace(self, spec=design.spec), endog, exog

    def _compiled(self, text: str, drop_cols: tuple[str, ...] = ()) -> Any:
        names = (
            self.namespace if HAS_ENGINES else patsy.EvalEnvironment([self.namespace])
        )
        with self._explained():
            return _Design.from_formula(
                text,
                _unique(self.frame),
                drop_cols=list(drop_cols),
                eval_env=names,
                missing="drop",
            )

    def spec_without(self, columns: Sequence[int]) -> Any:
        """The `spec` less the terms at these `columns`; None if they split a term."""
        if self.spec is None or not columns:
            return self.spec
        spans = {t: {*range(s.start, s.stop)} for t, s in self.spec.term_slices.items()}
        kept = [term for term, span in spans.items() if not span <= {*columns}]
        is_split = any(spans[term] & {*columns} for term in kept)
        return None if is_split else self.spec.subset(kept)

    @property
    def left(self) -> str:
        return self.text.split("~", 1)[0].strip()

    @cached_property
    def carried(self) -> Carried:
        """What new rows need; an error if the formula cannot be rebuilt."""
        if self.known is not None:
            return self.known
        if self.spec is None or self.frame is None:
            raise ValueError(
                f"the formula {self.text!r} could not be rebuilt after loading: it "
                "needs functions that cannot be imported, or data that were removed; "
                "pass the regressors as a matrix, with transform=False"
            )
        text = frozen(self.text, self.frame, self.namespace)
        right = self.spec
        left = None
        if text != self.text or self.drop_cols:
            right = self._compiled(text).spec
        names = (
            [str(c) for c in self._compiled(self.text).frames[1]]
            if right is not self.spec
            else None
        )
        if self.left not in self.frame.columns:
            side = text.split("~", 1)[0]
            left = self._compiled(f"{side} ~ 0 + {side}").spec
        state = Carried(right, left, names, tuple(self.frame.columns))
        return state._replace(spanning=self._spanning(state))

    def _spanning(self, carried: Carried) -> tuple[str, ...]:
        """The columns whose rows depend on other rows, as under a shift."""
        assert self.frame is not None
        if "(" not in self.text:
            return ()
        whole = self.columns(self.frame, carried)
        half = len(self.frame) // 2 + 1
        spanning = set()
        # A single cut may fall where a term has the same value either way.
        for rows in (slice(half, None), slice(half), slice(None, None, 2)):
            with contextlib.suppress(ValueError):
                spanning |= differing(
                    whole.iloc[rows], self.columns(self.frame.iloc[rows], carried)
                )
        # A missing row is so in every column, so those that call something come first.
        names = [name for name in whole.columns if name in spanning]
        return tuple(sorted(names, key=lambda name: "(" not in name))

    def columns(
        self, frame: pd.DataFrame, carried: Carried | None = None
    ) -> pd.DataFrame:
        """The response and then the regressors of these rows, with NaN rows kept."""
        carried = carried or self.carried
        exog = self._transform(carried.right, frame)
        if carried.names is not None:
            exog = exog.set_axis(carried.names, axis=1).drop(
                columns=list(self.drop_cols), errors="ignore"
            )
        response: Any = np.nan
        needed = [c for c in carried.variables if mentions(self.left, c)]
        if needed and all(
            c in frame.columns and frame[c].notna().any() for c in needed
        ):
            evaluated = (
                frame[[self.left]]
                if carried.left is None
                else self._transform(carried.left, frame)
            )
            response = evaluated.iloc[:, -1].to_numpy(dtype=float)
        exog.insert(0, self.left, response, allow_duplicates=True)
        return exog

    def _transform(self, spec: Any, frame: pd.DataFrame) -> pd.DataFrame:
        rows = _unique(frame)
        with self._explained():
            if isinstance(spec, patsy.DesignInfo):
                exog = patsy.build_design_matrices(
                    [spec], rows, return_type="dataframe"
                )[0]
            else:
                exog = _known_levels_only(spec, rows, self.namespace)
        exog = pd.DataFrame(exog)
        if len(exog) == 1 and list(exog.columns) == ["Intercept"]:
            exog = exog.iloc[np.zeros(len(rows), dtype=int)].set_axis(rows.index)
        return exog.reindex(rows.index).set_axis(frame.index)

    def read(
        self, data: Any, with_response: bool, optional: Sequence[Any] = ()
    ) -> pd.DataFrame:
        """The variables of new rows; only those that are `optional` may be lacking."""
        variables, right = self.carried.variables, self.text.split("~", 1)[1]
        frame = as_frame(data, variables)
        for name in variables:
            is_lacking = name not in frame.columns and name not in optional
            if is_lacking and (with_response or mentions(right, name)):
                raise ValueError(
                    f"the new data lack the column {name!r}, which {self.text!r} uses"
                )
        return plain(
            frame[[c for c in variables if c in frame.columns]], self.numeric_text
        )

    def blame(self, error: MissingValuesError) -> MissingValuesError:
        """Name the variable at fault, since an incomplete row is missing everywhere."""
        assert self.frame is not None
        absent = self.frame[self.frame.index.isin([error.label])].isna().any()
        culprit = f"column {absent.idxmax()!r}" if absent.any() else repr(self.text)
        return MissingValuesError(re.sub("^endog", lambda _: culprit, str(error)))

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn whatever the engine or the user's code raises into a ValueError."""
        try:
            yield
        except Warning:
            raise
        except Exception as error:
            reason = str(error).strip().split("\n")[0]
            raise ValueError(
                f"the formula {self.text!r} cannot be evaluated on these data: {reason}"
            ) from error

    def without_data(self, nobs: int) -> Formula:
        """Replace the data by their category levels, if those rebuild the design."""
        names = {
            name: value
            for name, value in self.namespace.items()
            if not isinstance(value, Sized) or len(value) < nobs
        }
        if self.frame is None or self.spec is None:
            return replace(self, frame=None, namespace=names)
        bare = replace(self, frame=None, namespace=names, known=self.carried)
        most = max(len(self.frame) // 4, 2)
        levels = {
            name: column.dropna().drop_duplicates()
            for name, column in self.frame.items()
        }
        length = max([2, *(len(v) for v in levels.values() if len(v) <= most)])
        skeleton = pd.DataFrame(index=range(length))
        for name, values in levels.items():
            if 0 < len(values) <= most:
                cycled = values.iloc[np.arange(length) % len(values)]
                skeleton[name] = cycled.reset_index(drop=True)
            else:
                skeleton[name] = 1.0
        rebuilt = replace(bare, frame=skeleton, known=None).rebuilt()
        with contextlib.suppress(Exception):
            if not self.carried.spanning and rebuilt.columns(self.frame).equals(
                self.columns(self.frame)
            ):
                return rebuilt
        return bare

    def rebuilt(self) -> Formula:
        """Evaluate again; users' code may fail in any way, and then `spec` is None."""
        if self.frame is not None:
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                return self.evaluate()[0]
        return replace(self, spec=None)


def caller_names(eval_env: Any) -> Mapping[str, Any]:
    """The namespace that `eval_env` means to the caller of ``from_formula``."""
    if not isinstance(eval_env, int):
        return getattr(eval_env, "namespace", eval_env)
    if eval_env < 0:
        return {}
    caller = sys._getframe(2 + eval_env)
    return {**caller.f_globals, **caller.f_locals}


def differing(
    first: pd.DataFrame, second: pd.DataFrame, known_only: bool = False
) -> set[str]:
    """The columns where two evaluations differ, perhaps only in known rows."""
    a, b = first.to_numpy(dtype=float), second.to_numpy(dtype=float)
    same = np.isclose(a, b, rtol=ROUNDING_MARGIN, atol=0, equal_nan=True)
    if known_only:
        same |= np.isnan(a) | np.isnan(b)
    return set(first.columns[~same.all(axis=0)])


def _known_levels_only(spec: Any, rows: pd.DataFrame, names: Mapping[str, Any]) -> Any:
    """The columns of formulaic, which would take a new category for the baseline."""
    mismatch = importlib.import_module("formulaic.errors").DataMismatchWarning
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        columns = spec.get_model_matrix(rows, context=names)
    for each in caught:
        if each.category is mismatch:
            raise ValueError(str(each.message).split(". They")[0])
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    return columns


def _unique(frame: Any) -> pd.DataFrame:
    """The engines match rows by label, and a term may read the dates."""
    return frame if frame.index.is_unique else frame.reset_index(drop=True)
