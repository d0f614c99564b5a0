"""Formulas, under patsy or formulaic, with no row dropped in silence."""

from __future__ import annotations

import contextlib
import re
import sys
import types
from collections.abc import Iterator, Mapping, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
import statsmodels.formula
from statsmodels.base.model import Model

from .dates import as_time
from .sample import Sample
from .values import MissingValuesError, as_pandas, to_float

# statsmodels 0.15 brought a choice of engines, and renamed the attribute.
HAS_ENGINES = hasattr(statsmodels.formula, "options")
SPEC_ATTRIBUTE = "model_spec" if HAS_ENGINES else "design_info"
IDENTIFIER = re.compile(r"[^\W\d]\w*")
# Whole numbers as text are category codes if each occurs about this often.
ROWS_PER_CATEGORY = 10


class _Design(Model):
    """Receives what statsmodels makes of a formula, and checks none of it."""

    _formula_max_endog = None

    def __init__(self, endog: Any, exog: Any, **kwargs: Any) -> None:
        self.frames, self.spec = (endog, exog), kwargs[SPEC_ATTRIBUTE]
        self.data = types.SimpleNamespace()


@dataclass(frozen=True)
class Formula:
    """A formula with all that is needed to apply it to new data."""

    text: str
    frame: pd.DataFrame | None  # the columns it mentions
    namespace: dict[str, Any]  # the caller's names it mentions
    numeric_text: tuple[str, ...] = ()
    drop_cols: tuple[str, ...] = ()
    spec: Any = None

    @classmethod
    def parse(
        cls, text: str, data: Any, namespace: Mapping[str, Any], drop_cols: Any
    ) -> Formula:
        """Take from `data` and `namespace` what `text` mentions."""
        if not isinstance(text, str) or "~" not in text:
            raise ValueError(f'formula must be a string such as "y ~ x", got {text!r}')
        frame, words = as_frame(data), set(IDENTIFIER.findall(text))
        everything = re.search(r"(^|[\s~+(])\.($|[\s+\-)])", text)
        columns = [c for c in frame.columns if everything or _mentions(text, words, c)]
        frame = frame[columns]
        _check_columns(frame, text)
        numeric = tuple(c for c in columns if _holds_numbers(frame[c], c, text))
        names = {
            name: namespace[name]
            for name in words
            if name in namespace and name not in columns
        }
        return cls(
            text,
            _plain(frame, numeric),
            names,
            numeric,
            tuple(() if drop_cols is None else drop_cols),
        )

    def evaluate(self) -> tuple[Formula, pd.DataFrame, pd.DataFrame]:
        """Return the formula with its design, and endog and exog with NaN rows kept."""
        assert self.frame is not None
        frame, index = self.frame, self.frame.index
        if not index.is_unique:
            frame = frame.reset_index(drop=True)
        names = (
            self.namespace if HAS_ENGINES else patsy.EvalEnvironment([self.namespace])
        )
        with self._explained():
            design = _Design.from_formula(
                self.text,
                frame,
                drop_cols=list(self.drop_cols),
                eval_env=names,
                missing="drop",
            )
        endog, exog = (
            pd.DataFrame(part).reindex(frame.index).set_axis(index)
            for part in design.frames
        )
        return replace(self, spec=design.spec), endog, exog

    def blame(self, error: MissingValuesError) -> MissingValuesError:
        """Name the variable at fault, since an incomplete row is missing everywhere."""
        assert self.frame is not None
        absent = self.frame[self.frame.index.isin([error.label])].isna().any()
        culprit = f"column {absent.idxmax()!r}" if absent.any() else repr(self.text)
        return MissingValuesError(re.sub("^endog", lambda _: culprit, str(error)))

    def transform(self, data: Any) -> pd.DataFrame:
        """The regressors for new data, with NaN rows kept."""
        if self.spec is None:
            raise ValueError(
                f"the formula {self.text!r} could not be rebuilt after loading: it "
                "needs functions that cannot be imported, or data that were removed; "
                "pass the regressors as a matrix, with transform=False"
            )
        frame = as_frame(data)
        index = frame.index
        frame = _plain(frame, self.numeric_text).reset_index(drop=True)
        with self._explained():
            if isinstance(self.spec, patsy.DesignInfo):
                exog = patsy.build_design_matrices(
                    [self.spec], frame, return_type="dataframe"
                )[0]
            else:
                exog = self.spec.get_model_matrix(frame, context=self.namespace)
        exog = pd.DataFrame(exog)
        if frame.empty:
            exog = exog.iloc[np.zeros(len(index), dtype=int)].reset_index(drop=True)
        return exog.reindex(frame.index).set_axis(index)

    def continued(self, data: Any, sample: Sample) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The regressors of rows after the sample, and the variables of all rows."""
        new = _plain(as_frame(data), self.numeric_text)
        if self.frame is None or self.spec is None:
            return self.transform(new), new
        past = self.frame
        if sample.index is not None and past.index.is_unique:
            last = past.index.get_indexer(sample.index[-1:])[0]
            past = past.iloc[: last + 1] if last >= 0 else past
        lacking = [
            c for c in past.columns if c not in new.columns and not self._is_response(c)
        ]
        if lacking:
            raise ValueError(
                f"the new data lack the column {lacking[0]!r}, which {self.text!r} uses"
            )
        whole = pd.concat([past, new[[c for c in past.columns if c in new.columns]]])
        if not self.spans_rows:
            return self.transform(new), whole
        exog = self.transform(whole)
        if not np.allclose(
            exog.iloc[: len(past)],
            self.transform(past),
            rtol=1e-9,
            atol=0,
            equal_nan=True,
        ):
            raise ValueError(
                f"a term of {self.text!r} depends on the whole sample, and would "
                "change on the old rows if new ones were added; make it a column of "
                "the data, or use center() or scale()"
            )
        return exog.iloc[len(past) :].set_axis(new.index), whole

    @cached_property
    def spans_rows(self) -> bool:
        """Whether a row's regressors depend on other rows, as under a shift."""
        if self.frame is None or self.spec is None or "(" not in self.text:
            return False
        half = len(self.frame) // 2 + 1
        whole = self.transform(self.frame).iloc[half:]
        try:
            part = self.transform(self.frame.iloc[half:])
        except ValueError:
            return False
        return not np.allclose(whole, part, rtol=1e-9, atol=0, equal_nan=True)

    def response(self, data: pd.DataFrame) -> pd.DataFrame:
        """The left-hand side for `data`, with NaN rows kept."""
        left = self.text.split("~", 1)[0].strip()
        if left in data.columns and data[left].dtype.kind in "iuf":
            return data[[left]]
        return Formula.parse(left + " ~ 1", data, self.namespace, None).evaluate()[1]

    def _is_response(self, column: Any) -> bool:
        left = self.text.split("~", 1)[0]
        return _mentions(left, set(IDENTIFIER.findall(left)), column)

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
        bare = replace(self, frame=None, namespace=names)
        if self.frame is None or self.spec is None:
            return bare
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
        rebuilt = replace(bare, frame=skeleton).rebuilt()
        with contextlib.suppress(Exception):
            if rebuilt.transform(self.frame).equals(self.transform(self.frame)):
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


def as_frame(data: Any) -> pd.DataFrame:
    """The variables of a formula, from any container."""
    data = as_pandas(data)
    if isinstance(data, pd.Series):
        return data.to_frame() if data.name is not None else data.to_frame().T
    if (
        isinstance(data, Mapping)
        and data
        and all(np.ndim(v) == 0 for v in data.values())
    ):
        return pd.DataFrame([data])
    return pd.DataFrame(data)


def _mentions(text: str, words: set[str], column: Any) -> bool:
    quoted = (f"{mark}{column}{mark}" for mark in "'\"`")
    return column in words or any(form in text for form in quoted)


def _holds_numbers(column: pd.Series, name: Any, text: str) -> bool:
    """Whether a column of text or objects is meant as numbers, not as categories."""
    if column.dtype.kind == "c":
        return True
    if column.dtype.kind in "biufmM" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    response, regressors = text.split("~", 1)
    if _mentions(response, set(IDENTIFIER.findall(response)), name):
        return True
    if re.search(rf"\bC\(\s*(Q\(['\"]|`)?{re.escape(str(name))}(?!\w)", regressors):
        return False
    present = column.dropna().astype(object)
    if pd.api.types.infer_dtype(present) == "boolean":
        return False
    # A decimal comma marks a number too, so that it is refused and not made a category.
    numbers = pd.to_numeric(
        present.astype(str).str.replace(",", "."), errors="coerce"
    ).dropna()
    is_code = (numbers % 1 == 0).all() and numbers.nunique() <= max(
        len(present) / ROWS_PER_CATEGORY, 2
    )
    is_text = pd.api.types.infer_dtype(present) == "string"
    return len(numbers) > len(present) / 2 and not (is_code and is_text)


def _plain(frame: pd.DataFrame, numeric_text: tuple[str, ...]) -> pd.DataFrame:
    """Columns in the NumPy types that both engines read alike."""
    frame = frame.copy()
    for name, column in frame.items():
        extension = not isinstance(column.dtype, np.dtype | pd.CategoricalDtype)
        if name in numeric_text or (
            column.dtype.kind in "iuf" and (column.hasnans or column.dtype.kind == "f")
        ):
            frame[name] = to_float(column, f"column {name!r}", frame.index)
        elif extension and column.dtype.kind in "biu" and not column.hasnans:
            frame[name] = column.to_numpy(
                dtype=bool if column.dtype.kind == "b" else "int64"
            )
        elif extension and column.dtype.kind not in "mM":
            frame[name] = pd.Series(
                column.to_numpy(dtype=object, na_value=None), frame.index, dtype=object
            )
    return frame


def _check_columns(frame: pd.DataFrame, text: str) -> None:
    """Refuse columns that the engines would fail on, or turn into one dummy per row."""
    terms = {
        term.strip() for term in re.split(r"[~+*:-]", re.sub(r"\w\([^()]*\)", "", text))
    }
    for name, column in frame.items():
        if len(column) and column.isna().all():
            raise MissingValuesError(
                f"column {name!r} is empty: all {len(column)} rows have missing values"
            )
        is_dates = column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)
        if (
            name in terms
            and column.dtype.kind == "O"
            and column.nunique() > len(column) / 2
        ):
            is_dates = (
                is_dates
                or getattr(as_time(pd.Index(column)), "dtype", np.dtype(int)).kind
                != "i"
            )
        if name in terms and is_dates:
            raise ValueError(
                f"column {name!r} holds dates, which are no regressor. For a trend, "
                "add a column that counts the rows; to date the rows, use "
                f"data.set_index({name!r})"
            )
