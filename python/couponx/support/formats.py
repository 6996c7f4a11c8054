"""Tables of text cells as plain text, Markdown, LaTeX and HTML. Users' text stays text in each."""

import html
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable

import pandas as pd

from couponx.support.files import PathLike, csv_text, write_text

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


class Exportable(ABC):
    """A result with one main table. Each export returns its text, and writes it if given a path."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Returns the table as numbers."""

    @abstractmethod
    def _cells(self) -> pd.DataFrame:
        """The table as it is shown to people."""

    @abstractmethod
    def _notes(self) -> list[str]:
        """Lines that belong under it."""

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes())
        return as_html(self._cells()) + notes

    def to_csv(self, path: PathLike | None = None) -> str:
        """Returns the table of `to_frame` as CSV, and writes it to `path` if there is one."""
        return _written(path, csv_text(self.to_frame().reset_index()))

    def to_markdown(self, path: PathLike | None = None) -> str:
        """Returns the printed table as Markdown, and writes it to `path` if there is one."""
        return _written(path, as_markdown(self._cells(), self._notes()))

    def to_latex(self, path: PathLike | None = None) -> str:
        """Returns the printed table as a plain LaTeX tabular, and writes it like the others."""
        return _written(path, as_latex(self._cells(), self._notes()))


def cells_of(result: Exportable) -> pd.DataFrame:
    return result._cells()


def notes_of(result: Exportable) -> list[str]:
    return result._notes()


def number(value: float, digits: int = 4) -> str:
    """With `digits` decimals, unless that would hide a small number or spell out a huge one."""
    if math.isnan(value):
        return ""
    plain = value == 0 or 10 ** (1 - digits) <= abs(value) < 1e6
    return f"{value:.{digits}f}" if plain else f"{value:.2e}"


def as_text(cells: pd.DataFrame) -> str:
    return "\n".join("  ".join(row).rstrip() for row in _padded(_rows(cells)))


def as_markdown(cells: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    header, *body = _padded([list(map(_markdown, row)) for row in _rows(cells)])
    rule = ["-" * max(len(cell) - 1, 2) + (":" if i else "-") for i, cell in enumerate(header)]
    table = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *body))
    listed = "".join(f"- {_markdown(note)}\n" for note in notes)
    return f"{table}\n{listed}" if listed else table


def as_latex(cells: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    header, *body = (" & ".join(map(_latex, row)) + r" \\" for row in _rows(cells))
    begin = rf"\begin{{tabular}}{{l{'r' * (cells.shape[1] - 1)}}}"
    lines = [begin, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"]
    return "\n".join(lines + [rf"\par {_latex(note)}" for note in notes]) + "\n"


def as_html(cells: pd.DataFrame) -> str:
    def line(row: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

    header, *body = _rows(cells)
    rows = "".join(line(row, "td") for row in body)
    return f"<table><thead>{line(header, 'th')}</thead><tbody>{rows}</tbody></table>"


def _rows(cells: pd.DataFrame) -> list[list[str]]:
    return [list(map(str, row)) for row in (cells.columns, *cells.to_numpy())]


def _padded(rows: list[list[str]]) -> list[list[str]]:
    """The first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        [cell.rjust(widths[i]) if i else cell.ljust(widths[0]) for i, cell in enumerate(row)]
        for row in rows
    ]


def _markdown(text: str) -> str:
    # An underscore inside a word is no emphasis, and parameter names read better unescaped.
    escaped = re.sub(r"[\\`*|\[\]~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))
    return html.escape(escaped, quote=False)


def _latex(text: str) -> str:
    if symbol := re.fullmatch("θ_([a-zVε]+)", text):
        subscript = symbol[1].replace("ε", r"\epsilon")
        return rf"$\theta_{{{subscript}}}$"
    return "".join(_LATEX.get(mark, mark) for mark in " ".join(text.split()))


def _written(path: PathLike | None, text: str) -> str:
    if path is not None:
        write_text(path, text)
    return text
