"""The questions that results ask of every part. By default it has nothing to say."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from .._core.aliases import Array
from .._linalg.line import Line
from .paths.quantities import Quantity
from .paths.subjects import Subject
from .paths.term import Term
from .report import Averages, Listing, PathRow
from .view import View


class Answers:
    """
    What a fitted part tells of itself, given a `View` of the rest of the fit.

    Parts are asked in the order of their stages, unless their `precedence` differs.
    Where two know the same term or quantity, the first one answers.
    """

    precedence: ClassVar[int] = 0
    # The quantities of fixed names that it offers, and the terms that move each.
    quantities: ClassVar[Mapping[str, Sequence[Subject]]] = {}

    # Paths and terms.

    @property
    def free_line(self) -> Line | None:
        """The straight line in time whose level and slope this part lets change."""
        return None

    def regressors(self, view: View) -> dict[Any, Subject]:
        """The term of each of its regressors; an intercept's is the mean."""
        return {}

    def subjects(self, view: View) -> list[Subject]:
        """The terms that it was asked to let change."""
        return []

    def term(self, view: View, subject: Subject) -> Term | None:
        """What it says of a term, for probabilities of change and breaks."""
        return None

    def quantity(self, view: View, name: Any) -> Quantity | None:
        """The quantity of this name, for `get_path`."""
        return None

    def averages(self, view: View, averages: Averages) -> Averages:
        """The coefficients of `time_averaged`, with its own among them."""
        return averages

    def options(self) -> dict[str, Any]:
        """The fields of a `Request` that ask for this part again, in a wider model."""
        return {}

    # The summary.

    def header(self, view: View) -> dict[str, tuple[str, str]]:
        """The label and the value that replace the header's "method" or "trend"."""
        return {}

    def path_rows(self, view: View, t: Array) -> list[PathRow]:
        """Its rows of the table of functions, at the times `t`."""
        return []

    def listings(self, view: View) -> list[Listing]:
        """Tables of its own."""
        return []

    def traits(self) -> list[str]:
        """What completes the note that begins "the innovations have"."""
        return []

    def notes(self, view: View) -> list[str]:
        """What a reader should know, and needs no warning."""
        return []

    def warnings(self, view: View) -> list[str]:
        """What a new fit warns of; the summary repeats it."""
        return []
