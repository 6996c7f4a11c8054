"""Synthetic order and coupon logs from a model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from couponx._core import synthesis
from couponx.domain.parameters import level_column
from couponx.domain.spec import PUBLIC_COVARIATE
from couponx.domain.wallet import GROUP_COLUMNS
from couponx.simulation import population, sizing
from couponx.simulation.behaviour import (
    EXACT_SUBSETS,
    Behaviour,
    ModelOrFit,
    as_model,
    checked_seed,
)
from couponx.simulation.issued_rules import Rules, Tastes, with_public_codes, with_rules
from couponx.support import checks, limits
from couponx.support.arrays import Floats, Ints
from couponx.support.errors import InputError
from couponx.support.files import PathLike, as_path, write_csv, write_text
from couponx.support.memory import resolve_budget, shown
from couponx.support.progress import progress
from couponx.support.threads import resolve_threads

_MARK = "SYNTHETIC.txt"
_FIRST_DATE = np.datetime64("2024-01-01T00:00:00")
_DAY = 86_400
_VIEW_SECOND = 5 * 3_600
_FIRST_ORDER_SECOND = 6 * 3_600
_LAST_ORDER_SECOND = 23 * 3_600
_ORDERS_PER_DAY = 0.1
_BYTES_PER_ROW = 120
_MAX_COUPON_RATE = 5.0
_UNKNOWN_CODE = -2
_UNLISTED = "UNLISTED"


@dataclass(frozen=True, eq=False, repr=False)
class SyntheticLogs:
    """Synthetic logs, in the columns that `prepare` reads. `travelers` has the true profiles."""

    orders: pd.DataFrame
    coupons: pd.DataFrame
    travelers: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"Synthetic logs of {len(self.orders):,} orders, {len(self.coupons):,} coupons and "
            f"{len(self.travelers):,} travelers"
        )

    def save(self, folder: PathLike) -> None:
        """Writes orders.csv, coupons.csv and travelers.csv, and makes the folder if need be.

        SYNTHETIC.txt marks the folder. Logs in a folder without that mark are never replaced.
        """
        target = as_path(folder)
        paths = {name: target / f"{name}.csv" for name in ("orders", "coupons", "travelers")}
        mark = target / _MARK
        for path in paths.values():
            if path.exists() and not mark.exists():
                raise InputError(f"{path} exists and may hold real logs; choose another folder.")
        try:
            target.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make the folder {folder}: {error.strerror}. Choose another."
            ) from error
        write_text(mark, f"{self}. Saving synthetic logs here again replaces them.\n")
        for name, path in paths.items():
            write_csv(path, getattr(self, name))


def is_synthetic(log: PathLike) -> bool:
    """Whether the log lies in a folder that `save` has marked."""
    return (as_path(log).parent / _MARK).exists()


def synthesize(
    model: ModelOrFit,
    *,
    travelers: int = 1_000,
    days: int = 365,
    sensitivity: float = 0.0,
    coupon_rate: float = 0.28,
    min_spend_share: float = 0.0,
    percent_share: float = 0.0,
    applies_to_share: float = 0.0,
    categories: int = 3,
    uses_share: float = 0.0,
    first_order_only_share: float = 0.0,
    auto_apply_share: float = 0.0,
    viewed_share: float = 0.0,
    message_share: float = 0.0,
    public_codes: int = 0,
    stacked_share: float = 0.0,
    unknown_code_share: float = 0.0,
    exact_subsets: int = EXACT_SUBSETS,
    seed: int = 0,
    memory: float | str | None = None,
    threads: int | None = None,
) -> SyntheticLogs:
    """Draws logs of travelers who follow `model`, shaped like the paper's data.

    Coupons are issued without regard to trips. A covariate that is not built in becomes a random
    column of the coupons.

    Args:
        sensitivity: β, the rise in the log odds of a trip for each unit of a coupon's gain.
        coupon_rate: Coupons issued per traveler and day. Raise it for larger wallets.
        min_spend_share: The share of coupons with a minimum spend, 1.5 or 2 times the face value.
        percent_share: The share that take 25% or 50% off the fare, up to the face value.
        applies_to_share: The share limited to one category. Orders then have a category.
        categories: How many there are. Each traveler orders from up to four of them.
        uses_share: The share with 2, 3, 5 or unlimited uses.
        first_order_only_share: The share that are valid only until the traveler's first order.
        auto_apply_share: The share that checkout applies by itself.
        viewed_share: The share with a logged view, within three days of issue.
        message_share: The share that are messages, with a face value of 0.
        public_codes: How many codes are open to everyone, for 3 to 14 days each.
        stacked_share: The share of redemptions that add a second coupon, or else an unlisted code.
        unknown_code_share: The share of orders that use an unlisted code and no coupon.
        exact_subsets: Travelers with larger wallets act on approximate opportunity costs.

    Returns:
        The orders, the coupons and the travelers' true profiles.
    """
    model = as_model(model)
    behaviour = Behaviour.of(model, sensitivity)
    days = checks.whole("days", days, 1, limits.MAX_DAYS)
    count = checks.whole("travelers", travelers, 1)
    rate = checks.number("coupon_rate", coupon_rate, 0, _MAX_COUPON_RATE)
    shares = (
        checks.number("min_spend_share", min_spend_share, 0, 1),
        checks.number("percent_share", percent_share, 0, 1),
    )
    rules = Rules(
        applies_to_share=applies_to_share,
        categories=categories,
        uses_share=uses_share,
        first_order_only_share=first_order_only_share,
        auto_apply_share=auto_apply_share,
        viewed_share=viewed_share,
        message_share=message_share,
        public_codes=public_codes,
        stacked_share=stacked_share,
        unknown_code_share=unknown_code_share,
    )
    exact_subsets = sizing.checked_exact_subsets(exact_subsets)
    seed = checked_seed(seed)
    threads = resolve_threads(threads)

    _check_size(count, days, rate + rules.public_codes / days, memory)
    # Rules have a generator of their own, so that turning one on leaves the rest as it was.
    rng, rule_rng = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    profiles = population.draw_travelers(rng, count)
    tastes = Tastes.draw(rule_rng, rules, count)
    issues = with_public_codes(
        rule_rng, population.draw_issues(rng, count, days, rate), rules, days
    )
    issues = issues.join(population.draw_conditions(rng, issues, *shares))
    issues = with_rules(rule_rng, issues, rules, tastes)
    covariates = population.draw_covariates(rng, model, len(issues), public=rules.public_codes > 0)
    held = _held(issues.assign(covariates=_covariate_terms(behaviour, issues, covariates)), count)
    with progress("Drawing orders") as report, sizing.table_room(memory, threads) as room:
        drawn = synthesis.orders(
            behaviour,
            profiles.drop(columns="traveler_id").to_numpy(),
            tastes.table(rules),
            held.rename(columns={"face_value": "value"})[list(GROUP_COLUMNS)].to_numpy(float),
            held,
            rules.stacked_share,
            rules.unknown_code_share,
            days,
            seed,
            exact_subsets,
            room,
            threads,
            report,
        )
    return SyntheticLogs(
        _order_table(rng, rules, held, *drawn),
        _coupon_table(issues, covariates, rules),
        profiles.join(tastes.columns(rules)),
    )


def _held(issues: pd.DataFrame, travelers: int) -> pd.DataFrame:
    """The packs that can be spent, by traveler and day, each with its first coupon's id."""
    issues = issues.assign(first_id=issues["count"].cumsum() - issues["count"] + 1)
    issues = issues[issues["face_value"] > 0]
    if not (public := issues["public"]).any():
        return issues
    copies = (
        issues[public]
        .drop(columns="traveler")
        .merge(pd.DataFrame({"traveler": range(travelers)}), "cross")
    )
    return pd.concat([issues[~public], copies]).sort_values(["traveler", "first_day"])


def _check_size(travelers: int, days: int, coupon_rate: float, memory: float | str | None) -> None:
    rows = travelers * (1 + days * (_ORDERS_PER_DAY + coupon_rate))
    if (needed := rows * _BYTES_PER_ROW) > (budget := resolve_budget(memory)):
        raise InputError(
            f"logs of {travelers:,} travelers over {days:,} days need about {shown(needed)}, and "
            f"memory allows {shown(budget)}; lower travelers or days, or raise memory=."
        )


def _covariate_terms(
    behaviour: Behaviour, issues: pd.DataFrame, covariates: pd.DataFrame
) -> Floats:
    """What covariates add to each issue's awareness logit, counted back to the first date."""
    columns = {
        "days_since_issue": -issues["first_day"],
        "days_left": issues["first_day"] + issues["days_left"],
        "face_value": issues["face_value"],
        PUBLIC_COVARIATE: issues["public"],
    }
    for name, column in covariates.items():
        if pd.api.types.is_numeric_dtype(column):
            columns[str(name)] = column
        else:
            columns |= {
                level_column(str(name), level): column == level for level in column.unique()
            }
    terms = np.zeros(len(issues))
    for name, column in columns.items():
        terms += behaviour.weight(name) * column.to_numpy(float)
    return terms


def _order_table(
    rng: np.random.Generator,
    rules: Rules,
    held: pd.DataFrame,
    traveler: Ints,
    day: Ints,
    fare: Floats,
    category: Ints,
    coupon: Ints,
    stacked: Ints,
) -> pd.DataFrame:
    count = held["count"].to_numpy()
    ids = np.repeat(held["first_id"].to_numpy() - (count.cumsum() - count), count) + np.arange(
        count.sum()
    )

    def named(places: Ints) -> "pd.Series[Any]":
        found = pd.Series(pd.arrays.IntegerArray(np.append(ids, [0, 0])[places], places < 0))
        if not rules.stacked_share and not rules.unknown_code_share:
            return found
        return found.astype("string").mask(places == _UNKNOWN_CODE, _UNLISTED)

    second = rng.integers(_FIRST_ORDER_SECOND, _LAST_ORDER_SECOND, len(day))
    orders = pd.DataFrame(
        {
            "order_id": np.arange(1, len(day) + 1),
            "traveler_id": traveler + 1,
            "end_time": _FIRST_DATE + (day * _DAY + second),
            "fare": fare,
            "coupon_id": named(coupon),
        },
        copy=False,
    )
    if rules.stacked_share:
        orders["coupon_id"] += (";" + named(stacked)).fillna("")
    if rules.labels:
        orders["category"] = np.array(rules.labels, dtype=object)[category]
    return orders


def _coupon_table(issues: pd.DataFrame, covariates: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    start = _FIRST_DATE + issues["first_day"].to_numpy() * _DAY
    owner = issues["traveler"] + 1
    if rules.public_codes:
        owner = owner.astype("Int64").mask(issues["public"])
    viewed = issues["viewed_on"].replace(np.inf, np.nan).to_numpy() * _DAY
    ruled = issues.assign(
        applies_to=np.array([None, *rules.labels])[issues["scope"]],
        viewed_time=_FIRST_DATE + viewed.astype("timedelta64[s]") + _VIEW_SECOND,
    )
    packs = pd.DataFrame(
        {
            "traveler_id": owner,
            "face_value": issues["face_value"],
            "start_time": start,
            "expire_time": start + ((issues["days_left"].to_numpy() + 1) * _DAY - 1),
            "min_spend": issues["min_spend"],
            "percent": issues["percent"],
        }
    ).join(ruled[rules.columns])
    for name in covariates:
        if name in (*packs, "coupon_id"):
            raise InputError(
                f"the covariate {name!r} has the name of a column of the coupon log; rename it."
            )
    pack = np.repeat(packs.index, issues["count"])
    columns = {name: column.array.take(pack) for name, column in packs.join(covariates).items()}
    return pd.DataFrame({"coupon_id": np.arange(1, len(pack) + 1), **columns}, copy=False)
