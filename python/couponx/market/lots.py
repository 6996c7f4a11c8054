"""Lots of coupons, from the logs and from wallets that users write down."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from couponx._core import market as core
from couponx._core.replay import NEVER
from couponx.choice_model.linear_form import LinearForm
from couponx.domain.categories import Scope
from couponx.domain.parameters import covariate_of
from couponx.domain.spec import PUBLIC_COVARIATE
from couponx.domain.wallet import GROUP_COLUMNS, Coupon, Wallet, group_rows, scopes_of
from couponx.logs.covariates import Levels, covariates_of, encoded
from couponx.logs.openings import follow_an_order
from couponx.logs.sorted_logs import SortedLogs, repeats, starts
from couponx.market.holders import covariate_columns
from couponx.market.setting import MOVING_COVARIATES, Setting
from couponx.reading.zones import DAY, instants_of, wall_clock
from couponx.support import limits
from couponx.support.arrays import Flags, Floats, Ints
from couponx.support.errors import InputError

# Stands for the last day of a coupon that does not expire, and the day of a view that never came.
FAR_DAY = 1_000_000


def kinds_of(logs: SortedLogs) -> pd.MultiIndex:
    """The `Kind` of each sorted coupon. A life that the first order ends is not known at issue."""
    coupons = logs.coupons
    endless = coupons.first_order_only | (coupons.last_day == NEVER)
    life = np.where(endless, FAR_DAY, coupons.last_day - coupons.start_day).astype(np.float64)
    value = np.fmin(coupons.face_value, limits.MAX_AMOUNT)
    return pd.MultiIndex.from_arrays([value, coupons.min_spend, coupons.percent, life])


def logged_lots(
    logs: SortedLogs, setting: Setting, levels: Levels, by_traveler: Floats
) -> tuple[pd.DataFrame, Ints]:
    """The lots, and the lot of each sorted coupon. `by_traveler` has the travelers' covariates."""
    coupons = logs.coupons
    claimed, start = np.zeros(len(coupons.start), dtype=np.bool_), coupons.start
    if setting.claimed:
        claimed = kinds_of(logs).isin(setting.claimed)
    if setting.earned:
        next_day = instants_of((coupons.start_day + 1) * DAY, logs.logs.zone)
        start = np.where(kinds_of(logs).isin(setting.earned), next_day, start)
    issued = coupons.start_day - setting.first_day
    arrives = issued + (_too_late(coupons.start, coupons.start_day, logs, setting) | claimed)
    viewed = coupons.viewed != NEVER
    late_view = _too_late(np.where(viewed, coupons.viewed, 0), coupons.viewed_day, logs, setting)
    viewed_day = np.where(viewed, coupons.viewed_day - setting.first_day + late_view, FAR_DAY)
    columns = {
        **{n: getattr(coupons, n) for n in ("traveler", "min_spend", "percent", "scope", "uses")},
        **{n: getattr(coupons, n) for n in ("auto_apply", "public", "first_order_only")},
        **{n: getattr(coupons, n) for n in ("expiry", "viewed")},
        "start": start,
        "value": np.fmin(coupons.face_value, limits.MAX_AMOUNT),
        "issued": issued,
        "arrives": arrives,
        "last_day": np.minimum(coupons.last_day, setting.first_day + FAR_DAY) - setting.first_day,
        "viewed_day": np.maximum(viewed_day, arrives),
        "claimed": claimed,
        **covariate_columns(_logged_covariates(logs, setting, levels, by_traveler)),
    }
    begins = ~(repeats(*columns.values()) & (coupons.uses == 1))
    lot_of = np.cumsum(begins) - 1
    lots = pd.DataFrame({name: column[begins] for name, column in columns.items()}, copy=False)
    return lots.assign(count=np.bincount(lot_of, minlength=len(lots))), lot_of


def untouched(lots: pd.DataFrame) -> pd.DataFrame:
    """With the state of lots that nobody has used or seen."""
    return lots.assign(left=lots["count"] * lots["uses"], seen_on=core.NEVER_SEEN)


def written_lots(
    wallets: Sequence[Wallet],
    wallet_of: Ints,
    first_day: Ints,
    by_traveler: Floats,
    setting: Setting,
) -> tuple[pd.DataFrame, tuple[Scope, ...]]:
    """Each traveler's wallet as they hold it on their first day, with the scopes that it names."""
    scopes = scopes_of(wallets)
    # Coupons of several uses are spent one by one, so each is a lot.
    apart = [[(c, 1) for c in w if c.uses > 1 for _ in range(c.count)] for w in wallets]
    listed = [
        [*((c, c.count) for c in w if c.uses == 1), *more]
        for w, more in zip(wallets, apart, strict=True)
    ]
    coupons = [coupon for wallet in listed for coupon, _ in wallet]
    table = pd.DataFrame(group_rows(coupons, scopes), columns=list(GROUP_COLUMNS)).assign(
        count=[count for wallet in listed for _, count in wallet],
        since=[c.days_since_seen if c.seen else -1 for c in coupons],
        age=[float(c.covariates.get("days_since_issue", 0)) for c in coupons],
    )
    sizes = np.array([len(wallet) for wallet in listed], dtype=np.int64)
    traveler = np.repeat(np.arange(len(wallet_of)), sizes[wallet_of])
    shift = starts(sizes)[wallet_of] - starts(sizes[wallet_of])[:-1]
    row = np.arange(len(traveler)) + shift[traveler]
    table = table.take(row).reset_index(drop=True)
    table = table.astype(dict.fromkeys(["days_left", "count", "scope", "since", "age"], np.int64))
    day = first_day[traveler]
    own = np.array([_written_covariates(c, setting, by_traveler) for c in coupons])
    own = own.reshape(len(coupons), len(setting.columns))[row]
    lots = untouched(table.drop(columns=["days_left", "since", "age"])).assign(
        traveler=traveler,
        auto_apply=table["auto_apply"] > 0,
        public=False,
        first_order_only=False,
        issued=day - table["age"],
        arrives=day,
        last_day=day + table["days_left"],
        seen_on=np.where(table["since"] < 0, core.NEVER_SEEN, day - table["since"]),
        **covariate_columns(np.where(np.isnan(own), by_traveler[traveler], own)),
    )
    return lots, scopes


def _too_late(instants: Ints, days: Ints, logs: SortedLogs, setting: Setting) -> Flags:
    """For each coupon's event: whether it may be the result of a trip on its day."""
    after_opening = wall_clock(instants, logs.logs.zone) % DAY > setting.opening
    return np.asarray(after_opening | follow_an_order(logs, instants, days))


def _logged_covariates(
    logs: SortedLogs, setting: Setting, levels: Levels, by_traveler: Floats
) -> Floats:
    coupons = logs.coupons
    known = {
        "face_value": np.where(np.isnan(coupons.face_value), setting.money, coupons.face_value),
        PUBLIC_COVARIATE: coupons.public,
        **{
            name: values[coupons.position]
            for name, values in encoded(covariates_of(logs.logs.coupons.frame), levels).items()
        },
    }
    matrix = by_traveler[coupons.traveler]
    for place, name in enumerate(setting.columns):
        matrix[:, place] = np.where(
            np.isnan(matrix[:, place]), known.get(name, 0), matrix[:, place]
        )
    return matrix


def _written_covariates(coupon: Coupon, setting: Setting, by_traveler: Floats) -> list[float]:
    """NaN where the traveler's value stands."""
    spec = setting.spec
    built_in = {**dict.fromkeys([*MOVING_COVARIATES, PUBLIC_COVARIATE], 0.0)}
    known = {**built_in, **coupon.covariates, "face_value": coupon.value}
    form = LinearForm(setting.parameters, np.empty(0), setting.reference_levels)
    given = {name: [c for c in known if covariate_of(c, spec) == name] for name in spec.covariates}
    values = []
    for place, column in enumerate(setting.columns):
        name = str(covariate_of(column, spec))
        form.check_columns(name, given[name])
        if not given[name] and np.isnan(by_traveler[:1, place]).any():
            raise InputError(
                f"the market needs the covariate {name!r}, which {coupon} lacks; give it "
                f"covariates={{{name!r}: ...}}."
            )
        values.append(float(known.get(column, 0)) if given[name] else np.nan)
    return values
