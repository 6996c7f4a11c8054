"""A folder of tables and pictures, each of which says where its numbers come from."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from couponx.support import formats
from couponx.support.canvas import GREY
from couponx.support.errors import InputError
from couponx.support.files import atomic_path, write_csv, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Folder:
    """`contents` has a line for each file written so far: its name and what it holds."""

    path: Path
    contents: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make the folder {self.path}: {error.strerror}. Choose another."
            ) from error

    def add_table(
        self,
        name: str,
        title: str,
        source: str,
        table: pd.DataFrame,
        notes: Iterable[str] = (),
        shown: str | None = None,
    ) -> None:
        """Writes CSV at full precision, and Markdown: `shown`, or else the table rounded."""
        write_csv(self.path / f"{name}.csv", table.assign(source=source))
        if shown is None:
            cells = table.map(lambda c: formats.number(c) if isinstance(c, float) else c)
            shown = formats.as_markdown(cells, notes)
        write_text(self.path / f"{name}.md", f"# {title}\n\nSource: {source}.\n\n{shown}")
        self.contents.update({f"{name}.md": title, f"{name}.csv": title})

    def add_picture(self, name: str, source: str, figure: "Figure") -> None:
        from couponx.support.figure import as_png

        title = figure.axes[0].get_title("left")
        figure.supxlabel(f"Source: {source}", fontsize="x-small", color=GREY)
        with atomic_path(self.path / f"{name}.png") as temporary:
            temporary.write_bytes(as_png(figure, description=f"Source: {source}"))
        self.contents[f"{name}.png"] = title

    def add_index(self, introduction: str) -> None:
        listed = "".join(f"- [{name}]({name}): {title}\n" for name, title in self.contents.items())
        write_text(self.path / "README.md", f"{introduction}\n\n{listed}")
        self.contents["README.md"] = "This list"
