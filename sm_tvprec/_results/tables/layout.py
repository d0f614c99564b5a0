"""Summary tables, and a ``Summary`` in which users' names stay text."""

from __future__ import annotations

import copy
import csv
import html
import io
import re
import textwrap
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

# The width of statsmodels' own tables.
WIDTH = 78
# The room for a value in the left half of the header.
HEADER_VALUE = 19
INDENT = "    "

LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "²": r"\textsuperscript{2}",
    # A row that starts with a bracket would be an argument of the line break.
    "[": "{[}",
    "]": "{]}",
}
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")


class TestRow(NamedTuple):
    """What a table prints of one test."""

    null: str
    statistic: float
    pvalue: float


def numbered_notes(notes: Sequence[str]) -> list[str]:
    """The lines of a summary's notes, with their heading."""
    lines = []
    for number, note in enumerate(dict.fromkeys(notes), start=1):
        text = f"[{number}] {note[0].upper()}{note[1:].rstrip('.')}."
        lines += textwrap.wrap(
            text, WIDTH, subsequent_indent=INDENT, break_on_hyphens=False
        )
    return ["Notes:", *lines] if lines else []


class SafeSummary(Summary):
    """A ``Summary`` that escapes its cells for HTML, LaTeX and spreadsheets."""

    def add_notes(self, notes: Sequence[str]) -> None:
        """Set numbered notes under the tables, wrapped to their width."""
        if lines := numbered_notes(notes):
            self.add_extra_txt(lines)

    def add_pairs(
        self,
        title: str,
        left: Sequence[tuple[str, str]],
        right: Sequence[tuple[str, str]],
    ) -> None:
        """Add a table of labelled values in two columns."""
        gleft, gright = (
            [(key, [value]) for key, value in side] for side in (left, right)
        )
        self.add_table_2cols(
            None, title=title, gleft=gleft, gright=gright, yname="y", xname=[]
        )

    def as_html(self) -> str:
        return Summary.as_html(self._escaped(html.escape))

    def as_latex(self) -> str:
        escaped = self._escaped(lambda text: "".join(LATEX.get(c, c) for c in text))
        parts = [table.as_latex_tabular(replacements={}) for table in escaped.tables]
        if escaped.extra_txt:
            # LaTeX wraps each note itself.
            notes = escaped.extra_txt.replace(f"\n{INDENT}", " ")
            parts.append("\\noindent " + notes.replace("\n", " \\newline\n"))
        return "\n\n".join(parts)

    def as_csv(self) -> str:
        out = io.StringIO()
        writer = csv.writer(out, lineterminator="\n")
        for table in self.tables:
            rows = [[table.title]] if table.title else []
            rows += [[cell.data for cell in row] for row in table]
            writer.writerows(
                [_inert(str(cell).strip()) for cell in row] for row in rows
            )
        writer.writerows(
            [_inert(line.strip())] for line in (self.extra_txt or "").splitlines()
        )
        return out.getvalue()

    def _escaped(self, escape: Callable[[str], str]) -> Summary:
        plain = Summary()
        plain.tables = copy.deepcopy(self.tables)
        plain.extra_txt = self.extra_txt and escape(self.extra_txt)
        for table in plain.tables:
            table.title = table.title and escape(" ".join(table.title.splitlines()))
            for row in table:
                for cell in row:
                    cell.data = escape(str(cell.data))
        return plain


def _inert(text: str) -> str:
    """Keep a spreadsheet from reading a cell as a formula."""
    risky = text.startswith(("=", "+", "-", "@")) and not NUMBER.fullmatch(text)
    return "'" + text if risky else text


def table(
    headers: list[str],
    stubs: list[str],
    rows: list[list[str]],
    title: str | None = None,
) -> SimpleTable:
    """A table as wide as statsmodels' own; the first header stands over the stubs."""
    columns = zip(headers[1:], *rows, strict=True)
    widths = [max(map(len, column)) + 1 for column in columns]
    stub = max(map(len, [headers[0], *stubs]))
    spare = max(WIDTH - stub - sum(widths) - len(widths), 0)
    widths = [width + spare // len(widths) for width in widths]
    style = {
        "colwidths": [stub + spare % len(widths), *widths],
        "header_align": "r",
        "table_dec_below": "=",
    }
    result = SimpleTable(rows, headers[1:], stubs, title=title, txt_fmt=style)
    result[0][0].data, result[0][0].datatype = headers[0], "stub"
    return result


def tests_table(
    tests: Sequence[TestRow], title: str | None = None, header: str = "Null hypothesis"
) -> SimpleTable:
    """One row for each test."""
    rows = [[f"{test.statistic:.2f}", printed_pvalue(test.pvalue)] for test in tests]
    headers = [header, "statistic", "P-value"]
    return table(headers, [test.null for test in tests], rows, title)


def printed_pvalue(value: float) -> str:
    """Near 1, digits would claim more than a simulated law knows."""
    return "<0.0001" if value < 1e-4 else ">0.99" if value > 0.99 else f"{value:.4f}"


def heading(first: str, last: str) -> list[tuple[str, str]]:
    """The header's rows for the present time and the sample's ends."""
    now = time.localtime()
    return [
        ("Date:", time.strftime("%a, %d %b %Y", now)),
        ("Time:", time.strftime("%H:%M:%S", now)),
        ("Sample:", first[:HEADER_VALUE]),
        ("", "- " + last[:HEADER_VALUE]),
    ]
