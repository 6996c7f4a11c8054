"""The parts of the report on a market, a backtest and a plan, as its templates read them."""

import math
from typing import Any

import numpy as np
import pandas as pd

from couponx.backtesting.result import Backtest
from couponx.market.result import Market, state_of
from couponx.planning.result import Plan, offer_cells
from couponx.reporting.answers import cheapest_and_dearest, offer_table
from couponx.reporting.wording import amount, share
from couponx.support.printing import counted

Section = dict[str, Any]

_OFFERS_SHOWN = 12


def market_section(market: Market, by: str | None) -> Section:
    setting, offers = state_of(market).outlook.estimate.structure.setting, offer_table(market, by)
    return {
        "result": market,
        "travelers": len(market.travelers),
        "dates": (setting.date(0).date(), setting.date(setting.days - 1).date()),
        "offers": _offer_cells(offers),
        "contrast": cheapest_and_dearest(offers),
        "classes": _class_cells(market.classes, setting.money),
        "against_trial": None if market.trial is None else _trial_cells(market.trial),
    }


def backtest_section(backtest: Backtest) -> Section:
    views = {"day": "trips", "decile": "trips", "offer": "cost"}
    return {
        "result": backtest,
        "trips": backtest.to_frame().loc["trips"],
        # The others are those of its fit, which is nearly the report's own.
        "warnings": [text for text in backtest.warnings if text not in backtest.market.warnings],
        "pictures": {by: backtest.plot(measure, by=by) for by, measure in views.items()},
    }


def plan_section(plan: Plan) -> Section:
    header, *rows = offer_cells(plan)
    served = int(plan.assignment.notna().sum())
    return {
        "result": plan,
        "served": served,
        "offers": pd.DataFrame(rows, columns=header),
        "power": plan.power() if served and plan.trip_variance is not None else None,
        "picture": plan.plot(),
    }


def _offer_cells(offers: pd.DataFrame) -> pd.DataFrame:
    shown, rest = offers.iloc[:_OFFERS_SHOWN], offers.iloc[_OFFERS_SHOWN:]
    if len(rest):
        others = rest.sum().to_frame(counted(len(rest), "other offer")).T
        shown = pd.concat([shown, others.assign(extra_trips_low=np.nan)])
    rows = []
    for name, row in shown.iterrows():
        cost, trips, low, high = row[["cost", "extra_trips", "extra_trips_low", "extra_trips_high"]]
        rows.append(
            {
                "offer": "no label" if pd.isna([name]).all() else str(name),
                "cost": amount(cost),
                "extra trips": amount(trips),
                "cost of one": amount(cost / trips) if trips > 0 else "",
                "95% interval of trips": ""
                if math.isnan(low)
                else f"{amount(low)} to {amount(high)}",
                "coupons": f"{row['coupons']:,.0f}",
                "used": f"{row['redemptions']:,.0f}",
            }
        )
    return pd.DataFrame(rows)


def _class_cells(classes: pd.DataFrame, money: float) -> pd.DataFrame:
    from scipy.special import expit

    def lift(log_odds: float) -> str:
        return f"{math.expm1(min(log_odds, 50)):+,.0%}"

    rows = {"share of travelers": classes["share"].map(share)}
    if "aware_intercept" in classes:
        rows["chance of noticing a new coupon"] = classes["aware_intercept"].map(expit).map(share)
    rows[f"trip odds with {amount(money)} to gain"] = (money * classes["sensitivity"]).map(lift)
    if "nudge" in classes:
        rows["trip odds from the reminder alone"] = classes["nudge"].map(lift)
    names = [f"class {number}" for number in classes.index] if len(classes) > 1 else ["everyone"]
    return pd.DataFrame(rows).set_axis(names).T.reset_index(names="")


def _trial_cells(table: pd.DataFrame) -> pd.DataFrame:
    sources = {"trial": "", "model alone": "model_", "corrected": "anchored_"}
    rows = [
        [f"{arm}: {name.replace('_', ' ')}", *(amount(row[s + name]) for s in sources.values())]
        for arm, row in table.iterrows()
        for name in ("extra_trips", "cost")
    ]
    return pd.DataFrame(rows, columns=["for one traveler", *sources])
