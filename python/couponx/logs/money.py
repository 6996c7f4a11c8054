"""One decimal mark and one currency for all the amounts of the logs."""

from dataclasses import replace
from itertools import combinations

import pyarrow.compute as pc

from couponx.logs.amounts import TERMS
from couponx.logs.fares import AMOUNTS, SIDE_AMOUNTS
from couponx.logs.typed import Inference
from couponx.reading.currencies import differ, is_currency
from couponx.reading.names import unit_in
from couponx.reading.numbers import Spelling
from couponx.reading.options import LogOptions
from couponx.reading.reader import Table
from couponx.reading.table import Column
from couponx.support.errors import InputError

_SUBUNITS = ("cents", "cent", "pence", "fen", "分")


def with_common_spelling(
    orders: Table, coupons: Table, options: LogOptions
) -> tuple[Table, Table, list[Inference]]:
    """Gives amounts that read both ways the mark that the others show, and compares currencies."""
    tables = [replace(table, columns=dict(table.columns)) for table in (orders, coupons)]
    amounts = [
        (table, name, _spelling(name, table.columns[name]))
        for table, names in zip(tables, (AMOUNTS, TERMS), strict=True)
        for name in names
        if name in table.columns
    ]
    inferred = []
    for table, name, spelling in amounts:
        if not spelling.doubtful or options.decimal:
            continue
        column = table.columns[name]
        own = {other.mark for holder, _, other in amounts if holder is table and other.mark}
        marks = own or {other.mark for *_, other in amounts if other.mark}
        if len(marks) == 1:
            table.columns[name] = replace(column, decimal=(mark := marks.pop()))
            inferred.append(Inference("decimal_mark", f"{mark!r} for {column.name!r}"))

    units = []
    for table, name, spelling in amounts:
        unit = unit_in(shown := table.columns[name].name)
        units += [
            (currency, shown) for currency in (*spelling.currencies, *[unit] * is_currency(unit))
        ]
    for table in tables:
        if "currency" in table.columns and not (column := table.columns["currency"]).is_empty:
            found = pc.unique(column.text()).drop_null().to_pylist()
            units += [(currency, column.name) for currency in sorted(found)[:10]]
    clashes = (pair for pair in combinations(units, 2) if differ(pair[0][0], pair[1][0]))
    if clash := next(clashes, None):
        detail = " and ".join(f"{currency} in {name!r}" for currency, name in clash)
        inferred.append(Inference("mixed_currencies", detail))

    names = [table.columns[name].name for table, name, _ in amounts]
    small = [name for name in names if unit_in(name).lower() in _SUBUNITS]
    if 0 < len(small) < len(names):
        inferred.append(Inference("mixed_units", f"only {', '.join(map(repr, small))} in cents"))
    return tables[0], tables[1], inferred


def _spelling(name: str, column: Column) -> Spelling:
    """Nothing is learnt from a column that may not hold amounts. Parsing names any fault."""
    try:
        spelling = Spelling.of(column)
    except InputError:
        return Spelling()
    return Spelling(doubtful=spelling.doubtful) if name in SIDE_AMOUNTS else spelling
