"""Numbers and small tables as text."""

import math
import textwrap
from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(number: float | None, digits: int = 5) -> str:
    if number is None:
        return ""
    if math.isnan(number):
        return "not defined"
    return f"{number:,.0f}" if abs(number) >= 10 ** (digits - 1) else f"{number:.{digits}g}"


def wrapped(lines: Iterable[str]) -> list[str]:
    return [textwrap.fill(line, 100, subsequent_indent="  ") for line in lines]


def warning_lines(warnings: Iterable[str]) -> list[str]:
    return wrapped(f"Warning: {text}" for text in warnings)


def summary(*blocks: list[str]) -> str:
    """The blocks of lines that are not empty, with a blank line between them."""
    return "\n\n".join("\n".join(block) for block in blocks if block)


def aligned(cells: list[list[str]]) -> list[str]:
    """Lines with the first column set left and the others right."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "   ".join([label.ljust(widths[0]), *map(str.rjust, row, widths[1:])]).rstrip()
        for label, *row in cells
    ]
