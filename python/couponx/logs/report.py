"""The account of what became of every order."""

import html
import inspect
import os
import traceback
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias
from warnings import warn

import pandas as pd

from couponx.logs.rules import MISMATCH_CAUSES, RULES, Rule
from couponx.support.errors import DataWarning, InputError
from couponx.support.frozen import FrozenMap
from couponx.support.printing import counted

Example: TypeAlias = Mapping[str, str]
Examples: TypeAlias = pd.DataFrame | Iterable[Mapping[str, Any]] | None

MAX_EXAMPLES = 3
_VERSION = 1
_RANKS = {name: rank for rank, name in enumerate(RULES)}
# A few stray redemptions are ordinary. More than this means that the tables do not line up.
_MISMATCH_SHARE = 0.25
_MISMATCH_COUNT = 10


@dataclass(frozen=True, repr=False)
class Report:
    """What became of the orders: `records` and the counts in `left_out` add up to `orders`.

    Attributes:
        left_out: The number of orders that gave no record, by reason.
        notes: The number of rows or columns to which a rule applied that left nothing out.
        examples: A few rows for each reason and note.
        redemptions: The number of orders whose coupon was looked for in a wallet.
    """

    orders: int
    records: int
    left_out: Mapping[str, int] = field(default_factory=FrozenMap)
    notes: Mapping[str, int] = field(default_factory=FrozenMap)
    examples: Mapping[str, tuple[Example, ...]] = field(default_factory=FrozenMap)
    redemptions: int = 0

    def __post_init__(self) -> None:
        self.__dict__.update(
            left_out=_in_rule_order(self.left_out),
            notes=_in_rule_order(self.notes),
            examples=FrozenMap((name, _as_text(rows)) for name, rows in self.examples.items()),
        )

    def leaving_out(self, reason: str, count: int, examples: Examples = None) -> "Report":
        """Returns the report after `count` of its records are left out."""
        count = int(count)
        return self._plus(Report(0, -count, {reason: count}), reason, examples) if count else self

    def noting(self, note: str, count: int, examples: Examples = None) -> "Report":
        """Returns the report with `count` more rows or columns under this note."""
        return self._plus(Report(0, 0, notes={note: count}), note, examples) if count else self

    def _plus(self, change: "Report", name: str, examples: Examples) -> "Report":
        return Report.merge([self, replace(change, examples={name: _as_text(examples)})])

    @staticmethod
    def merge(reports: Iterable["Report"]) -> "Report":
        """Returns the report on the orders of several reports together."""
        reports = list(reports)
        examples: dict[str, tuple[Example, ...]] = {}
        for report in reports:
            for name, rows in report.examples.items():
                examples[name] = examples.get(name, ()) + rows
        return Report(
            sum(report.orders for report in reports),
            sum(report.records for report in reports),
            sum((Counter(report.left_out) for report in reports), Counter()),
            sum((Counter(report.notes) for report in reports), Counter()),
            examples,
            sum(report.redemptions for report in reports),
        )

    def warn(self) -> None:
        """Gives one DataWarning if the logs had faults."""
        if faults := self._faults():
            details = {name: self._first_example(name) * _rule(name).doubt for name in faults}
            lines = [
                f"{n:,} {name} ({details[name]}{_rule(name).meaning})" for name, n in faults.items()
            ]
            warn(
                f"the logs have faults: {'; '.join(lines)}. "
                "See choices.report or `couponx check` for example rows.",
                DataWarning,
                stacklevel=_caller_level(),
            )

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence for each note that may bias the estimates, which a fit repeats."""
        return tuple(
            f"{_shown(row)}: {_rule(name).meaning}."
            for name in self.notes
            for row in self.examples.get(name, ())[:2]
            if _rule(name).doubt
        )

    def require_records(self) -> None:
        """Stops if no order is of use. Automatic coupons give no record, but serve fit_market."""
        if not self.records and "applied_automatically" not in self.left_out:
            reasons = [f"{n:,} {name} ({_rule(name).meaning})" for name, n in self.left_out.items()]
            raise InputError(
                f"the logs give no usable record. Of {self.orders:,} orders: {'; '.join(reasons)}. "
                "Check that the tables share their traveler ids and their dates."
                if self.orders
                else "the logs give no usable record: the order table has no rows."
            )

    def require_no_faults(self) -> None:
        """Stops at the first fault, as `strict=True` does."""
        certain = ((name, n) for name, n in self._faults().items() if not _rule(name).doubt)
        for name, count in certain:
            raise InputError(
                f"{self._first_example(name)}{name}: {_rule(name).meaning} ({count:,} in all). "
                "Correct the logs, or turn strict off to have such rows counted in the report."
            )

    def require_matching_logs(self, unlisted: int = 0) -> None:
        """Stops if so many redemptions match no coupon that the tables must disagree.

        `unlisted` of them are known to use public codes that the coupon table lacks.
        """
        counts = {name: self.left_out.get(name, 0) for name in MISMATCH_CAUSES}
        counts["unknown_coupon"] -= unlisted
        unmatched = sum(counts.values())
        if unmatched >= _MISMATCH_COUNT and unmatched > _MISMATCH_SHARE * self.redemptions:
            name = max(counts, key=counts.__getitem__)
            raise InputError(
                f"{unmatched:,} of {self.redemptions:,} redemptions match no coupon in the wallet, "
                f"mostly as {name}. {MISMATCH_CAUSES[name]} For example, "
                f"{self._first_example(name)}{_rule(name).meaning}."
                + "".join(f" Also, {doubt}" for doubt in self.warnings)
            )

    def to_frame(self) -> pd.DataFrame:
        """Returns a row for the records, for each reason and for each note."""
        lines = [("records", "kept", self.records, "a choice among the coupons in a wallet", "")]
        for kind, counts in (("left out", self.left_out), ("note", self.notes)):
            for name, count in counts.items():
                examples = " | ".join(map(_shown, self.examples.get(name, ())))
                lines.append((name, kind, count, _rule(name).meaning, examples))
        columns = ["reason", "kind", "count", "meaning", "examples"]
        return pd.DataFrame(lines, columns=columns).set_index("reason")

    def to_dict(self) -> dict[str, Any]:
        """Returns the report as plain values, ready for JSON."""
        return {
            "version": _VERSION,
            "orders": self.orders,
            "records": self.records,
            "left_out": dict(self.left_out),
            "notes": dict(self.notes),
            "examples": {name: list(map(dict, rows)) for name, rows in self.examples.items()},
            "redemptions": self.redemptions,
        }

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Report":
        """Returns the report that `to_dict` stored."""
        try:
            if stored["version"] == _VERSION:
                return cls(**{name: stored[name] for name in cls.__dataclass_fields__})
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"the stored report is damaged ({error!r}); make it again.") from None
        raise InputError(f"the stored report has version {stored['version']!r}; upgrade couponx.")

    def __repr__(self) -> str:
        lines = [f"{counted(self.orders, 'order')} gave {counted(self.records, 'record')}."]
        width = len(f"{max([self.orders, *self.notes.values()]):,}")
        for title, counts in (("Left out:", self.left_out), ("Notes:", self.notes)):
            lines += [title] if counts else []
            for name, count in counts.items():
                lines.append(f"  {count:>{width},}  {name}: {_rule(name).meaning}")
                brief = counts is self.left_out and not _rule(name).fault
                rows = self.examples.get(name, ())[: 1 if brief else None]
                lines += [f"  {'':{width}}    {_shown(row)}" for row in rows]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            table = self.to_frame().to_html(formatters={"count": "{:,}".format})
        return f"<p>{html.escape(str(self).splitlines()[0])}</p>{table}"

    def _faults(self) -> dict[str, int]:
        return {name: n for name, n in {**self.left_out, **self.notes}.items() if _rule(name).fault}

    def _first_example(self, name: str) -> str:
        return "".join(f"{_shown(row)}: " for row in self.examples.get(name, ())[:1])


def require_choices(report: Report) -> None:
    if not report.records and "applied_automatically" in report.left_out:
        raise InputError(
            "the logs hold no choices to fit: wherever a coupon could be used, checkout applied "
            "it automatically. Use fit_market, which learns from the trips that such coupons draw."
        )


def _rule(name: str) -> Rule:
    return RULES.get(name, Rule(name.replace("_", " "), fault=False))


def _in_rule_order(counts: Mapping[str, int]) -> FrozenMap[int]:
    names = sorted(counts, key=lambda name: _RANKS.get(name, len(_RANKS)))
    return FrozenMap((name, int(counts[name])) for name in names if counts[name])


def _as_text(examples: Examples) -> tuple[Example, ...]:
    rows: Iterable[Mapping[Any, Any]] = () if examples is None else examples  # type: ignore[assignment]
    if isinstance(examples, pd.DataFrame):
        rows = examples.head(MAX_EXAMPLES).to_dict("records")
    return tuple(
        FrozenMap((str(name), str(value)) for name, value in row.items() if not pd.isna(value))
        for row, _ in zip(rows, range(MAX_EXAMPLES), strict=False)
    )


def _shown(example: Example) -> str:
    named = (f"{name} {value}".strip() for name, value in example.items() if name != "place")
    values = ", ".join(named)
    return f"{example['place']} ({values})" if "place" in example else values


def _caller_level() -> int:
    """The stack level of the first caller outside the package."""
    package = f"{Path(__file__).parents[1]}{os.sep}"
    frames = traceback.walk_stack(inspect.currentframe())
    files = [frame.f_code.co_filename for frame, _ in frames]
    return next((level for level, name in enumerate(files) if not name.startswith(package)), 1)
