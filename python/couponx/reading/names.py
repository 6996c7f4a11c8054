"""Finding the columns that couponx needs among those that a table has."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from couponx.reading.schemas import LOG_SCHEMAS, ORDERS, Schema
from couponx.support import checks, limits
from couponx.support.errors import InputError

# A table can do without these, so a doubt about which column is meant does not stop it.
_DISPENSABLE = ("order_id", "payment")


@dataclass(frozen=True)
class Wanted:
    """The columns of a schema, with the caller's `columns` option."""

    schema: Schema
    columns: Mapping[str, str]

    def find(self, names: Sequence[str], label: str) -> dict[str, int]:
        """The position of each column found: by the caller's name, by ours, or by a common one."""
        if len(names) > limits.MAX_COLUMNS:
            raise InputError(
                f"{label} has {len(names):,} columns and the limit is {limits.MAX_COLUMNS:,}; "
                "export only those that are needed."
            )
        search = _Search(names, label, {})
        for column, (theirs, certain) in self._renamed.items():
            search.claim(column, [theirs] if theirs else [])
            if theirs and certain and column not in search.found:
                raise not_there(column, theirs, names, label)
        sought = [column for column in self.schema.aliases if not self.declines(column)]
        for column in sought:
            search.claim(column, [column])
        for column in sought:
            # A second clock would seldom be used, and a bare `id` counts if nothing else does.
            spare = self.schema is ORDERS and column == "start_time" and "end_time" in search.found
            optional = spare or column in _DISPENSABLE
            spellings = set(self.schema.spellings(column))
            search.claim(column, spellings - {"id"}, optional=optional)
            search.claim(column, spellings & {"id"}, optional=optional)
        for group in self.schema.required:
            if search.found.keys().isdisjoint(group):
                raise self._missing(group, search)
        return search.found

    def declines(self, column: str) -> bool:
        """Whether the caller asked for this column to be left unread."""
        return self._renamed.get(column, (column,))[0] == ""

    def resemblance(self, cells: Sequence[str]) -> tuple[int, int]:
        """How much a row looks like the header: its known names, and then its filled cells."""
        words = (cell for cell in cells[: limits.MAX_COLUMNS] if len(cell) < 100)
        spelled = {_without_unit(word) for word in words if not word[:1].isdigit()}
        known = len(spelled & self._known_names)
        return known if known > 1 else 0, sum(bool(cell.strip()) for cell in cells)

    @cached_property
    def _known_names(self) -> set[str]:
        ours = (name for column in self.schema.aliases for name in self.schema.spellings(column))
        return set(map(_without_unit, [*ours, *self.columns, *self.columns.values()])) - {""}

    @cached_property
    def _renamed(self) -> dict[str, tuple[str, bool]]:
        """The caller's name for a column, and whether no other table could be meant."""
        renamed = {}
        for ours, theirs in sorted(renamings(self.columns, self.schema), key=lambda r: "." in r[0]):
            table, _, column = ours.rpartition(".")
            if table in ("", self.schema.name) and column in self.schema.aliases:
                others = [schema for schema in LOG_SCHEMAS if schema.name != self.schema.name]
                shared = any(column in schema.aliases for schema in others)
                renamed[column] = theirs, bool(table) or not shared
        return renamed

    def _missing(self, group: Sequence[str], search: "_Search") -> InputError:
        spellings = [_plain(name) for column in group for name in self.schema.spellings(column)]

        def likeness(name: str) -> float:
            ours = _plain(name[:60])
            return max(difflib.SequenceMatcher(None, ours, other).ratio() for other in spellings)

        spare = [name for i, name in enumerate(search.names) if i not in search.found.values()]
        closest = max(spare, key=likeness, default="")
        close = likeness(closest) >= 0.6
        return InputError(
            f"{search.label} has no {' or '.join(group)} column; found {listed(search.names)}. "
            + (f"Did you mean {closest!r}? " if close else "")
            + f"Name it with {_how_to_map(group[0], closest if close else 'NAME')}."
        )


@dataclass(frozen=True)
class _Search:
    names: Sequence[str]
    label: str
    found: dict[str, int]

    def claim(self, column: str, spellings: Iterable[str], *, optional: bool = False) -> None:
        if column in self.found:
            return
        fits = [i for i in positions_of(spellings, self.names) if i not in self.found.values()]
        if len(fits) == 1:
            self.found[column] = fits[0]
        elif fits and not optional:
            raise InputError(
                f"{self.label} has several columns that could be {column}: "
                f"{listed([self.names[i] for i in fits])}. Rename the others, or choose with "
                f"{_how_to_map(column, self.names[fits[0]])}."
            )


def renamings(columns: Mapping[str, str], *others: Schema) -> list[tuple[str, str]]:
    """Pairs of our name and the table's, from a mapping written either way round."""
    known = [
        f"{prefix}{column}"
        for schema in (*LOG_SCHEMAS, *others)
        for prefix in ("", f"{schema.name}.")
        for column in schema.aliases
    ]
    for key, value in columns.items():
        if key not in known and value not in known:
            raise InputError(
                f"columns maps {key!r} to {value!r}, and couponx has no column of either name."
                f"{checks.nearest(key, known)} Write it as {{'fare': 'your_name'}}."
            )
    if all(key in known for key in columns):
        return list(columns.items())
    return [(value, key) if value in known else (key, value) for key, value in columns.items()]


def positions_of(spellings: Iterable[str], names: Sequence[str]) -> list[int]:
    """The columns that have one of these names, whatever their case, spacing and unit."""
    exact = set(spellings)
    loose = set(map(_plain, exact)) - {""}
    return (
        [i for i, name in enumerate(names) if exact == {name}]
        or [i for i, name in enumerate(names) if _plain(name) in loose]
        or [i for i, name in enumerate(names) if _without_unit(name) in loose]
    )


def not_there(ours: str, theirs: str, names: Sequence[str], label: str) -> InputError:
    return InputError(
        f"columns maps {ours} to {theirs!r}, which is not a column of {label}; found "
        f"{listed(names)}.{checks.nearest(theirs, names)}"
    )


def listed(names: Sequence[str]) -> str:
    shown = [repr(name[:40]) for name in dict.fromkeys(names) if name]
    return ", ".join(shown[:30] + ["..."] * (len(shown) > 30)) or "no columns"


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name)).casefold()


def _without_unit(name: str) -> str:
    return _plain(re.sub(r"(?s)[(\[].*", "", name))


def _how_to_map(column: str, name: str) -> str:
    return f"columns={{{column!r}: {name!r}}} or --column {column}={name}"
