"""The tables and figures that stand between markers, in the manual and the README."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def markdown(lines):
    """The table with these headers and rows."""
    headers, *rows = lines
    lines = [headers, ["---"] * len(headers), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _find(marker):
    """The page with this marker, its text, and the match of what the marker holds."""
    pattern = re.compile(rf"<!-- {marker} -->(.*?)<!-- end -->", re.S)
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        text = page.read_text("utf-8")
        if match := pattern.search(text):
            return page, text, match
    raise ValueError(f"no page has the marker {marker!r}")


def read(marker):
    return _find(marker)[2][1].strip()


def _write(marker, new):
    page, text, match = _find(marker)
    page.write_text(text[: match.start(1)] + new + text[match.end(1) :], "utf-8")


def write_table(name, text):
    _write(f"table: {name}", f"\n\n{text}\n\n")


def write_figure(name, text):
    _write(f"figure: {name}", text)


def row(table, *first):
    """The row that begins with these cells, by its headers; the first of two alike."""
    headers, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in read(f"table: {table}").splitlines()
    )
    (found,) = (each for each in rows if each[: len(first)] == [*map(str, first)])
    return dict(reversed([*zip(headers, found, strict=True)]))
