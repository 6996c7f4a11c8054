"""A figure that needs neither pyplot nor a window."""

import io

from matplotlib.figure import Figure

_PRINT_DPI = 200
_SCREEN_DPI = 120


class Picture(Figure):
    def _repr_png_(self) -> bytes:
        """Without pyplot, a notebook does not know how to show a figure."""
        return as_png(self, dpi=_SCREEN_DPI)


def as_png(figure: Figure, *, dpi: int = _PRINT_DPI, description: str | None = None) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Description": description})
    return buffer.getvalue()
