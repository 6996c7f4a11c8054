"""Numbers and small tables as text."""

import math


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(number: float | None, digits: int = 5) -> str:
    if number is None:
        return ""
    if math.isnan(number):
        return "not defined"
    return f"{number:,.0f}" if abs(number) >= 10 ** (digits - 1) else f"{number:.{digits}g}"


def aligned(cells: list[list[str]]) -> list[str]:
    """Lines with the first column set left and the others right."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "   ".join([label.ljust(widths[0]), *map(str.rjust, row, widths[1:])]).rstrip()
        for label, *row in cells
    ]
