"""The report: one HTML page that explains a fit to someone who has not read the paper."""

import base64
import math
from importlib import resources
from typing import TYPE_CHECKING

import numpy as np

from couponx._core import __version__
from couponx.choices.prepared import Choices
from couponx.choices.shard import Shard
from couponx.domain.parameters import parameter
from couponx.domain.wallet import Coupon, Traveler
from couponx.estimation.result import Fit, description_of
from couponx.reporting import redemption
from couponx.reporting.fares import plot_fares
from couponx.reporting.findings import findings_of
from couponx.reporting.records import local
from couponx.reporting.value_curve import plot_value
from couponx.support import checks, formats
from couponx.support.extras import require
from couponx.support.files import PathLike, as_path, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without a sensitivity, the bounds are drawn for a coupon that lifts the odds of a trip this much.
_ASSUMED_LIFT = 0.2


def write_report(
    path: PathLike,
    choices: Choices,
    fit: Fit,
    *,
    title: str = "Coupon report",
    sensitivity: float | None = None,
) -> None:
    """Writes one self-contained HTML page: the findings, the fit, the pictures and the data report.

    Args:
        title: The page's heading. Say here if the logs are synthetic.
        sensitivity: β, for the bounds on a coupon's value. Without it the page assumes one, and
            says so. No other figure depends on it.
    """
    require("matplotlib", "jinja2")
    import jinja2

    as_path(path)
    shard = local(choices)
    checks.instance("fit", fit, Fit)
    checks.instance("title", title, str)
    coupon, traveler = _typical(shard)
    discount = min(coupon.value, math.exp(traveler.log_fare_mean) * coupon.percent / 100)
    assumed = math.log1p(_ASSUMED_LIFT) / discount
    beta = assumed if sensitivity is None else checks.number("sensitivity", sensitivity)

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(count="{:,}".format, amount=_amount, share=_share, image=_image)
    times = shard.records.orders["time"]
    page = environment.from_string(_resource("page.html")).render(
        title=title,
        style=_resource("page.css"),
        version=__version__,
        report=choices.report,
        travelers=shard.records.orders["traveler"].nunique(),
        dates=(times.min().date(), times.max().date()),
        redeemed=float(np.mean(shard.records.orders["chosen"] != -1)),
        found=findings_of(choices, fit),
        fit=fit,
        fit_lines=description_of(fit),
        fit_table=formats.as_html(formats.cells_of(fit)),
        meanings={name: parameter(name).meaning for name in fit.params.index},
        pictures=_pictures(choices, fit)
        | {"value": plot_value([coupon], traveler, sensitivity=beta)},
        coupon=coupon,
        traveler=traveler,
        sensitivity=beta,
        assumed_lift=_ASSUMED_LIFT if sensitivity is None else None,
    )
    write_text(path, page)


def _resource(name: str) -> str:
    return resources.files("couponx.reporting").joinpath(name).read_text(encoding="utf-8")


def _pictures(choices: Choices, fit: Fit) -> "dict[str, Figure]":
    return {
        "fare_ratio": redemption.plot_fare_ratio(choices, fit),
        "wallet_size": redemption.plot_wallet_size(choices, fit),
        "seen": redemption.plot_seen(choices, fit),
        "experience": redemption.plot_experience(choices, fit),
        "trip_frequency": redemption.plot_trip_frequency(choices, fit),
        "calibration": redemption.plot_calibration(choices, fit),
        "fares": plot_fares(choices),
    }


def _typical(shard: Shard) -> tuple[Coupon, Traveler]:
    """The commonest terms, with a long life, and the median profile over the records."""
    records = shard.records
    terms = ["value", "min_spend", "percent"]
    value, min_spend, percent = records.groups.value_counts(terms).index[0]
    days_left = max(int(records.groups["days_left"].quantile(0.9)), 1)
    profiles = records.travelers.drop(columns="traveler_id").take(records.orders["traveler"].array)
    coupon = Coupon(value, days_left, min_spend=min_spend, percent=percent)
    return coupon, Traveler(*profiles.median())


def _amount(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


def _share(share: float) -> str:
    """Whole percents, unless that would turn a few into none or most into all."""
    margin = min(share, 1 - share)
    if 0 < margin < 1e-4:
        return "under 0.01%" if share < 0.5 else "over 99.99%"
    decimals = 0 if margin == 0 or margin >= 0.1 else 1 if margin >= 0.01 else 2
    return f"{share:.{decimals}%}"


def _image(figure: "Figure") -> str:
    from couponx.support.figure import as_png

    return f"data:image/png;base64,{base64.b64encode(as_png(figure)).decode()}"
