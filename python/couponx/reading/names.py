"""Finding the columns that couponx needs among those that a table has."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from couponx.reading.schemas import COUPONS, LOG_SCHEMAS, ORDERS, Schema
from couponx.support import checks, limits
from couponx.support.errors import InputError

SWAPPED = "The two tables look swapped: give the orders first and the coupons second."
_MAIN = {"traveler_id", "coupon_id", "order_id", "start_time", "end_time", "expire_time"}
_MAIN |= {"fare", "payment", "face_value", "min_spend", "percent"}
_ALSO_THEIRS = {"subtotal", "total", "discount", "max_discount", "day", "hour", "campaign_id"}
_ALSO_THEIRS |= {"unit_price", "received_time"}
# A suffix that says in what a column is measured, as a name in brackets does.
_UNIT = re.compile(
    r"(?is)[(\[](?P<bracketed>[^)\]]*).*|"
    r"(?:[_ ]|(?-i:(?<=[a-z])(?=[A-Z])))(?P<suffix>(?:utc|gmt)(?:[-+][\d:]+)?|cents)$"
)
# It may be a currency or a zone, but is too often a plain word to be ignored in finding a column.
_LAST_WORD = re.compile(r"[_ ]([A-Za-z]{3})$")


@dataclass(frozen=True)
class Wanted:
    """The columns of a schema, with the caller's `columns` option.

    Attributes:
        either: Whether a column may be in the coupon table or in the campaign table.
    """

    schema: Schema
    columns: Mapping[str, str]
    either: bool = False

    def find(self, names: Sequence[str], label: str) -> dict[str, int]:
        """The position of each column found: by the caller's name, by ours, or by a common one."""
        if len(names) > limits.MAX_COLUMNS:
            raise InputError(
                f"{label} has {len(names):,} columns and the limit is {limits.MAX_COLUMNS:,}; "
                "export only those that are needed."
            )
        hidden = [name for name, theirs in self.columns.items() if not theirs]
        unread = {i for name in hidden if "." not in name for i in positions_of([name], names)}
        search = _Search(["" if i in unread else n for i, n in enumerate(names)], label, {})
        for column, (theirs, certain) in self._renamed.items():
            search.claim(column, [theirs] if theirs else [])
            if theirs and certain and column not in search.found:
                raise not_there(column, theirs, names, label)
        sought = [column for column in self.schema.aliases if not self.declines(column)]
        for column in sought:
            search.claim(column, [column], optional=column in self.schema.dispensable)
        for column in sought:
            # A second clock would seldom be used.
            spare = self.schema is ORDERS and column == "start_time" and "end_time" in search.found
            for spellings in self.schema.attempts(column):
                search.claim(column, spellings, optional=spare or column in self.schema.dispensable)
        for group in self.schema.required:
            if search.found.keys().isdisjoint(group):
                taken = [names[position] for position in search.found.values()]
                raise missing_column(self.schema, group, names, taken, label)
        return search.found

    def names(self, column: str) -> bool:
        """Whether the caller said which column this is."""
        return bool(self._renamed.get(column, ("",))[0])

    def declines(self, column: str) -> bool:
        """Whether the caller asked for this column to be left unread."""
        return column in self._renamed and not self._renamed[column][0]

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
                others = [s for s in LOG_SCHEMAS if s.name not in (self.schema.name, "campaigns")]
                shared = any(column in schema.aliases for schema in others)
                renamed[column] = theirs, bool(table) or not (shared or self.either)
        return renamed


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
                f"{how_to_map(column, self.names[fits[0]])}."
            )


def missing_column(
    schema: Schema, group: Sequence[str], names: Sequence[str], taken: Sequence[str], label: str
) -> InputError:
    """`taken` are the names that stand for other columns."""
    # The later names are too many and too particular to guess from.
    spellings = [_plain(name) for column in group for name in schema.attempts(column)[0]]

    def likeness(name: str) -> float:
        ours = _plain(name[:60])
        return max(difflib.SequenceMatcher(None, ours, other).ratio() for other in spellings)

    closest = max((name for name in names if name.strip() not in taken), key=likeness, default="")
    close = likeness(closest) >= 0.6
    other = looks_like(names)
    swapped = other is not None and schema in (ORDERS, COUPONS) and other is not schema
    shown = group[:2] if group[0] == "end_time" else group[:1]
    remedy = f"Name it with {how_to_map(group[0], closest if close else 'NAME')}."
    remedy = SWAPPED if swapped else f"Did you mean {closest!r}? " * close + remedy
    return InputError(
        f"{label} has no {' or '.join(shown)} column; found {listed(names)}. {remedy}"
    )


def looks_like(names: Sequence[str]) -> Schema | None:
    """The orders or the coupons, if the header has the amounts or dates of only one of them."""
    fits = []
    for schema, other, columns in (
        (ORDERS, COUPONS, ("fare", "subtotal", "total", "payment")),
        (COUPONS, ORDERS, ("face_value", "expire_time")),
    ):
        telling = {name for column in columns for name in schema.spellings(column)}
        telling -= {name for column in other.aliases for name in other.spellings(column)}
        fits += [schema] if positions_of(telling, names) else []
    return fits[0] if len(fits) == 1 else None


def unit_in(name: str) -> str:
    """The unit or zone in a header such as "Created at (UTC)" or "amount_cents", if any."""
    found = _UNIT.search(name.strip()) or _LAST_WORD.search(name.strip())
    return "".join(found.groups("")).strip() if found else ""


def renamings(columns: Mapping[str, str], *others: Schema) -> list[tuple[str, str]]:
    """Pairs of our name and the table's, from a mapping written either way round."""
    if not columns:
        return []
    known = [
        f"{prefix}{column}"
        for schema in (*LOG_SCHEMAS, *others)
        for prefix in ("", f"{schema.name}.")
        for column in schema.aliases
    ]
    for key, value in columns.items():
        if value and key not in known and value not in known:
            raise InputError(
                f"columns maps {key!r} to {value!r}, and couponx has no column of either name."
                f"{checks.nearest(key, known)} Write it as {{'fare': 'your_name'}}."
            )
    all_ours = all(key in known or not value for key, value in columns.items())

    def backwards(key: str, value: str) -> bool:
        if key not in known:
            return bool(value)
        # Tables often have a `total` or a `day` of their own that is our fare or our time.
        return value.rpartition(".")[2] in _MAIN and (key in _ALSO_THEIRS or not all_ours)

    return [
        (value, key) if backwards(key, value) else (key, value) for key, value in columns.items()
    ]


def positions_of(spellings: Iterable[str], names: Sequence[str]) -> list[int]:
    """The columns that have one of these names, whatever their case, spacing and unit."""
    exact = set(spellings)
    loose = set(map(_plain, exact)) - {""}
    if exact.isdisjoint(names) and loose.isdisjoint(_loose_names(tuple(names))):
        return []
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


@lru_cache(16)
def _loose_names(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset([*map(_plain, names), *map(_without_unit, names)])


@lru_cache(4096)
def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name)).casefold()


@lru_cache(4096)
def _without_unit(name: str) -> str:
    return _plain(_UNIT.sub("", name.strip()))


def how_to_map(column: str, name: str) -> str:
    return f"columns={{{column!r}: {name!r}}} or --column {column}={name}"
