"""Rows of the logs, as the report shows them."""

from typing import Any

import pyarrow as pa

from couponx.logs.covariates import PREFIX
from couponx.logs.labels import label_order
from couponx.logs.report import MAX_EXAMPLES
from couponx.logs.typed import LABEL, LogTable, arrow, micros
from couponx.reading.zones import as_datetimes
from couponx.support.arrays import Ints


def examples_of(table: LogTable, positions: Ints, zone: str | None) -> list[dict[str, Any]]:
    if not len(positions):
        return []
    frame, rows = table.frame, positions[:MAX_EXAMPLES].tolist()
    shown: dict[str, list[Any]] = {}
    for name in frame.columns:
        if name == "row":
            shown["place"] = list(map(table.origin.place, frame[name].to_numpy()[rows]))
        elif name.startswith((PREFIX, LABEL)):
            continue
        elif frame[name].dtype.kind == "M":
            shown[name] = list(as_datetimes(micros(frame[name])[rows], zone))
        else:
            # Taking several rows at once would first copy an Arrow column into one piece.
            shown[name] = list(map(frame[name].array.__getitem__, rows))
    return [dict(zip(shown, values, strict=True)) for values in zip(*shown.values(), strict=True)]


def first_travelers(table: LogTable, positions: Ints) -> Ints:
    """These rows in the order of their travelers, so that any split shows the same examples."""
    if len(positions) < 2:
        return positions
    travelers = arrow(table.frame["traveler_id"]).take(positions)
    return positions[label_order(travelers.cast(pa.large_string()).fill_null(""))]
