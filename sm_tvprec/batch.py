"""Fit many series at once."""

from __future__ import annotations

import numbers
import threading
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from ._core.arguments import check_choice
from ._core.extras import import_extra
from ._core.messages import collect_warnings, warn
from ._input.reading.options import Options
from ._input.reading.rows import MISSING
from ._input.reading.values import as_pandas
from ._results.hypotheses.procedure import attempt_tests
from ._results.hypotheses.result import small_sample_notes
from ._results.tables.functions import basis_names
from ._series.base import process_of
from ._series.model import TVPrecision
from ._series.results import TVPrecisionResults

__all__ = ["BatchResults", "fit_many"]

TESTS = ("white_noise", "bandedness", "stability", "constant_variance")
SIZES = (
    "nobs",
    "start",
    "end",
    "lags",
    "n_basis",
    "basis",
    "variance_n_basis",
    "variance_basis",
)
# Columns go to the workers in chunks: enough of them to balance the load, and
# small enough for the progress bar to move.
CHUNKS = 64
MAX_CHUNK = 16

_Outcome = tuple["TVPrecisionResults | None", dict[str, Any]]


class BatchResults(NamedTuple):
    """
    What `fit_many` returns; it unpacks as ``results, table``.

    Attributes
    ----------
    results : dict
        The `TVPrecisionResults` of each column that could be fitted, by name.
    table : DataFrame
        One row per column: its sample and sizes; ``*_pvalue`` and
        ``*_pvalue_adj`` for the tests ``white_noise``, ``bandedness``,
        ``stability`` and ``constant_variance``; and the text of any
        ``warnings`` and ``error``, missing where there was none.
    """

    results: dict[Any, TVPrecisionResults]
    table: pd.DataFrame


def fit_many(
    frame: Any,
    n_jobs: int | None = None,
    *,
    method: str = "qml",
    adjust: str = "fdr_bh",
    progress: bool = False,
    missing: str = "trim",
    **options: Any,
) -> BatchResults:
    """
    Fit and test each column, whatever its start and end dates.

    A column that cannot be fitted is reported in its row of the table, and one
    warning counts such columns.

    Parameters
    ----------
    frame : DataFrame, mapping or array_like
        One series per column.
    n_jobs : int, optional
        The number of joblib workers; -1 uses every core. By default the work is
        serial, unless ``joblib.parallel_config`` says otherwise. Under its
        "dask" backend the work goes to the cluster.
    method : str, default "qml"
        As in `TVPrecision.fit`.
    adjust : str, default "fdr_bh"
        The method of statsmodels' ``multipletests``, applied to each test across
        the columns that were fitted.
    progress : bool, default False
        Show a tqdm progress bar.
    missing, **options
        Arguments of `TVPrecision`, for every column.

    Returns
    -------
    BatchResults
        The results and the table.

    Examples
    --------
    >>> from sm_tvprec import fit_many
    >>> from sm_tvprec.processes import paper_process
    >>> names = ["ar1", "ar2"]
    >>> data = {name: paper_process(name).simulate(1000, rng=0) for name in names}
    >>> results, table = fit_many(data)
    >>> (table["white_noise_pvalue"] < 0.01).tolist()
    [True, True]
    """
    # A mistake in the call is no fault of any column, so it is raised at once.
    Options.checked(
        **{
            k: v
            for k, v in options.items()
            if k not in ("exog", "varying", "order", "variance_exog")
        }
    )
    check_choice(method, "method", ("qml", "ols", "lasso"))
    check_choice(missing, "missing", MISSING)
    try:
        multipletests([0.1, 0.5], method=adjust)
    except ValueError as error:
        raise ValueError(
            f"adjust={adjust!r} is not a method of multipletests"
        ) from error
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a non-zero integer or None, got {n_jobs!r}")
    names, columns = _columns(frame)

    size = min(-(-len(columns) // CHUNKS), MAX_CHUNK)
    chunks = [columns[at : at + size] for at in range(0, len(columns), size)]
    done = _run(chunks, n_jobs, method, {**options, "missing": missing})
    outcomes: Iterable[_Outcome] = (outcome for chunk in done for outcome in chunk)
    if progress:
        outcomes = import_extra("tqdm.auto", "parallel").tqdm(
            outcomes, total=len(columns), unit="series"
        )
    fits, rows = zip(*outcomes, strict=True)
    results = {
        name: fit for name, fit in zip(names, fits, strict=True) if fit is not None
    }
    if len(results) < len(names):
        warn(
            f"{len(names) - len(results)} of {len(names)} columns could not be fitted; "
            "see the table's error column"
        )
    return BatchResults(results, _table(names, rows, adjust))


def _columns(frame: Any) -> tuple[pd.Index, list[Any]]:
    frame = as_pandas(frame)
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if hasattr(frame, "items"):
        names = pd.Index(list(frame.keys()))
        columns = [column for _, column in frame.items()]
    elif np.ndim(frame) == 2:
        columns = list(np.asanyarray(frame).T)
        names = pd.RangeIndex(len(columns))
    else:
        raise ValueError(
            f"frame must have one series per column, got shape {np.shape(frame)}"
        )
    if not columns:
        raise ValueError("frame has no columns")
    if not names.is_unique:
        raise ValueError(
            f"frame has repeated column names, first {names[names.duplicated()][0]!r}"
        )
    return names, columns


def _run(
    chunks: list[list[Any]], n_jobs: int | None, method: str, options: dict[str, Any]
) -> Iterable[list[_Outcome]]:
    if n_jobs == 1 or (n_jobs is None and find_spec("joblib") is None):
        return (_fit_chunk(chunk, method, options) for chunk in chunks)
    joblib = import_extra("joblib", "parallel")
    try:
        parallel = joblib.Parallel(n_jobs, return_as="generator")
    except ValueError:
        # Some backends cannot stream their results.
        parallel = joblib.Parallel(n_jobs)
    return parallel(
        joblib.delayed(_fit_chunk)(
            [_with_own_labels(column) for column in chunk],
            method,
            {name: _with_own_labels(value) for name, value in options.items()},
        )
        for chunk in chunks
    )


def _with_own_labels(data: Any) -> Any:
    """
    The same values, under an index that no other worker shares.

    An index fills its table of labels on first use. A second thread that reads the
    table before it is full finds labels missing or repeated.
    """
    if isinstance(data, (pd.Series, pd.DataFrame)):
        data = data.copy(deep=False)
        data.index = data.index.copy(deep=True)
        if isinstance(data, pd.DataFrame):
            data.columns = data.columns.copy(deep=True)
    return data


@cache
def _thread_pools() -> Any:
    """Finding them scans every library of the process."""
    return import_extra("threadpoolctl", "parallel").ThreadpoolController()


class _OneBlasThread:
    """
    Threads change the order of sums, and so the last digits of a result.

    The limit holds for the whole process. So among workers that are threads, the
    first to come sets it, and the last to leave lifts it.
    """

    _lock, _users, _limits = threading.Lock(), 0, None

    def __enter__(self) -> None:
        shared = _OneBlasThread
        with shared._lock:
            if not shared._users and find_spec("threadpoolctl") is not None:
                shared._limits = _thread_pools().limit(limits=1, user_api="blas")
            shared._users += 1

    def __exit__(self, *error: object) -> None:
        shared = _OneBlasThread
        with shared._lock:
            shared._users -= 1
            if not shared._users and shared._limits is not None:
                shared._limits.restore_original_limits()


def _fit_chunk(
    columns: list[Any], method: str, options: dict[str, Any]
) -> list[_Outcome]:
    with _OneBlasThread():
        return [_fit_column(column, method, options) for column in columns]


def _fit_column(column: Any, method: str, options: dict[str, Any]) -> _Outcome:
    with collect_warnings() as messages:
        try:
            results = TVPrecision(column, **options).fit(method)
        except (ValueError, ArithmeticError) as error:
            return None, {"error": str(error)}
    row: dict[str, Any] = {}
    for name in TESTS:
        tests, skipped = attempt_tests(results, [key := f"{name}_test"])
        row[f"{name}_pvalue"] = tests[key].pvalue if tests else np.nan
        messages += skipped
    process = process_of(results)
    sample, (basis, variance_basis) = process.sample, basis_names(process.fit)
    labels = sample.timeline.labels(np.array([0, sample.nobs - 1])).tolist()
    sizes = (
        sample.n_observed,
        labels[0],
        labels[-1],
        results.lags,
        results.n_basis,
        basis,
    )
    row.update(
        zip(SIZES, (*sizes, results.variance_n_basis, variance_basis), strict=True)
    )
    row["warnings"] = "; ".join([*messages, *small_sample_notes(sample.nobs)]) or None
    return results, row


def _table(
    names: pd.Index, rows: Iterable[dict[str, Any]], adjust: str
) -> pd.DataFrame:
    pvalues = [f"{name}_pvalue{kind}" for name in TESTS for kind in ("", "_adj")]
    table = pd.DataFrame(
        list(rows), index=names, columns=[*SIZES, *pvalues, "warnings", "error"]
    )
    for name in TESTS:
        raw = table[f"{name}_pvalue"].to_numpy(dtype=float)
        adjusted, known = raw.copy(), ~np.isnan(raw)
        if known.any():
            adjusted[known] = multipletests(raw[known], method=adjust)[1]
        table[f"{name}_pvalue"], table[f"{name}_pvalue_adj"] = raw, adjusted
    return table.astype(dict.fromkeys(("nobs", "lags", "variance_n_basis"), "Int64"))
