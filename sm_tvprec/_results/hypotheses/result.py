"""What an L2 test returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from statsmodels.iolib.summary import Summary

from ..._core.messages import ALPHA
from ..saving.envelope import pack, unpack
from ..saving.schema import Schema
from ..tables.layout import SafeSummary, TestRow, tests_table

# Below this many observations the tests' size is not dependable.
TRUSTED_NOBS = 100
# The methods of a test of change, at an unknown date and at a known one.
BAYES, KNOWN_DATE = "bayes factor", "known date"
THE_VARIANCE = "The innovation variance"


@dataclass(frozen=True, repr=False)
class L2TestResult:
    """
    The outcome of an L2 test, or of a test of change.

    Attributes
    ----------
    statistic : float
        n T, where T is the integral of the squared departure from the null,
        at the sizes `lags` and `n_basis`. In a test of change it is the log
        Bayes factor, or at a known date a chi-square statistic.
    pvalue : float
        The p-value, which accounts for any search over sizes.
    zvalue : float
        The standard normal quantile with that upper tail.
    lags, n_basis : int
        The sizes given; after a search, those that spoke most against the null.
    k0 : int or None
        The bandwidth under the null: 0 for white noise, and None for the
        stability and constant-variance tests and for that of residuals.
    method : str
        "robust", "kernel" or "normal"; "bayes factor" or "known date".
    null : str
        The null hypothesis, as a sentence.
    basis : str
        The name of the basis family.
    nobs : int
        The length of the series.
    n_sizes : int
        How many regressions and single lags were searched.
    lags_against : tuple of int
        The lags that spoke against the null, if the "robust" method rejects it at 5%.
    """

    statistic: float
    pvalue: float
    zvalue: float
    lags: int
    n_basis: int
    k0: int | None
    method: str
    null: str
    basis: str
    nobs: int
    n_sizes: int
    lags_against: tuple[int, ...] = ()

    def summary(self) -> Summary:
        """Return the test as a statsmodels ``Summary``."""
        summary = SafeSummary()
        kind = "Test of Change" if self.method in (BAYES, KNOWN_DATE) else "L2 Test"
        summary.tables.append(
            tests_table([row_of_test(self)], f"{kind} ({self.method})")
        )
        sizes = f"lags={self.lags} and n_basis={self.n_basis} ({self.basis})"
        if self.n_sizes > 1:
            sizes += f"; the p-value accounts for a search over {self.n_sizes} sizes"
        statistics = {BAYES: "the log Bayes factor of change", KNOWN_DATE: "chi-square"}
        summary.add_notes(
            [
                f"the statistic is {statistics.get(self.method, f'nT, for {sizes}')}",
                *evidence_notes(self),
                *cluster_notes(self),
                *small_sample_notes(self.nobs),
            ]
        )
        return summary

    def __repr__(self) -> str:
        return (
            f"<L2TestResult: {self.null} statistic={self.statistic:.4g}, "
            f"pvalue={self.pvalue:.4g}>"
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def __getstate__(self) -> dict[str, Any]:
        return pack(TEST_RESULT.dump(self))

    def __setstate__(self, packed: dict[str, Any]) -> None:
        self.__dict__.update(TEST_RESULT.read(unpack(packed)))


TEST_RESULT = Schema(
    L2TestResult,
    statistic="statistic",
    pvalue="pvalue",
    zvalue="zvalue",
    lags="lags",
    n_basis="n_basis",
    k0="k0",
    method="method",
    null="null",
    basis="basis",
    nobs="nobs",
    n_sizes="n_sizes",
    lags_against="lags_against",
)


def row_of_test(test: L2TestResult) -> TestRow:
    """What a table of tests prints."""
    return TestRow(test.null, test.statistic, test.pvalue)


def evidence_notes(test: L2TestResult) -> list[str]:
    """The lags that spoke against a null."""
    if not test.lags_against or test.k0 is None:
        return []
    null = f"a band of {test.k0}" if test.k0 else "white noise"
    lags = ", ".join(map(str, test.lags_against))
    return [
        f"the evidence against {null} is at "
        f"lag{'s' * (len(test.lags_against) > 1)} {lags}"
    ]


def cluster_notes(test: L2TestResult) -> list[str]:
    """
    That on a rejected constant variance which clusters that last could explain.

    Its null law does not hold for those. Markov's bound on the p-value, one over the
    Bayes factor, nearly does; so the note stands unless that rejects too.
    """
    is_variance = test.method == BAYES and test.null.startswith(THE_VARIANCE)
    if not (is_variance and test.pvalue < ALPHA and test.statistic < -math.log(ALPHA)):
        return []
    return [
        f"the Bayes factor against a constant variance is below {1 / ALPHA:g}. "
        "Volatility clusters that last (alpha + beta of 0.95 or more) often give as "
        "much, so its p-value holds only if you can rule those out"
    ]


def small_sample_notes(nobs: int) -> list[str]:
    """What to tell the user about tests on `nobs` observations."""
    if nobs >= TRUSTED_NOBS:
        return []
    return [
        f"with {nobs} observations the p-values of the tests are rough; they can be "
        f"trusted from {TRUSTED_NOBS} on"
    ]


def notes_on_tests(tests: Mapping[str, L2TestResult]) -> list[str]:
    """What a summary says of the lags that its fit lacks, and its `cluster_notes`."""
    lags = tests.get("bandedness_test")
    clusters = [note for test in tests.values() for note in cluster_notes(test)]
    return [*(evidence_notes(lags) if lags else ()), *clusters]
