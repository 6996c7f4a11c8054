"""The report: one HTML page that says whether coupons paid, and then shows the evidence."""

import base64
import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from couponx._core import __version__
from couponx.backtesting.result import Backtest
from couponx.choices.prepared import Choices
from couponx.estimation.result import Fit
from couponx.market.result import Market
from couponx.planning.result import Plan
from couponx.reporting import evidence
from couponx.reporting.answers import Answers
from couponx.reporting.attention import attention_section
from couponx.reporting.records import local
from couponx.reporting.wording import amount, share
from couponx.support import checks, formats, limits
from couponx.support.errors import InputError
from couponx.support.extras import require
from couponx.support.files import PathLike, as_path, write_text
from couponx.trials.result import Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_report(
    path: PathLike,
    choices: Choices | None,
    fit: Fit | None,
    *,
    market: Market | None = None,
    trial: Trial | None = None,
    backtest: Backtest | None = None,
    plan: Plan | None = None,
    margin: float | None = None,
    by: str | None = None,
    title: str = "Coupon report",
    sensitivity: float | None = None,
) -> None:
    """Writes one self-contained HTML page: whether coupons paid, what to do next, and the evidence.

    The page has a part for each result that is given. Its opening figures come from the market,
    or without one from the trial. Choices alone show only the cost.

    Args:
        choices: With `fit`, for the part on who notices coupons. Both may be None.
        margin: The profit on a trip before any discount. With it, the page gives a verdict.
        by: The column of the coupons that names an offer, as in `backtest`.
        title: The page's heading. Say here if the logs are synthetic.
        sensitivity: β, for the bounds on a coupon's value. Without it the page assumes one, and
            says so. No other figure depends on it.
    """
    require("matplotlib", "jinja2")
    as_path(path)
    parts = page_parts(choices, fit, market, trial, backtest, plan, margin, by, sensitivity)
    write_text(path, render(checks.instance("title", title, str), parts))


def page_parts(
    choices: Choices | None,
    fit: Fit | None,
    market: Market | None,
    trial: Trial | None,
    backtest: Backtest | None,
    plan: Plan | None,
    margin: float | None,
    by: str | None,
    sensitivity: float | None,
) -> dict[str, Any]:
    """What the templates read. `why_not` and `why_no_backtest` may explain a missing part."""
    shard = None if choices is None else local(choices)
    results = {Fit: fit, Market: market, Trial: trial, Backtest: backtest, Plan: plan}
    for kind, given in results.items():
        if given is not None:
            checks.instance(kind.__name__.lower(), given, kind)
    if all(given is None for given in results.values()):
        raise InputError("there is nothing to report; give a fit, market, trial, backtest or plan.")
    if fit is not None and not choices:
        raise InputError("a fit is shown on its choices; give the result of prepare() with it.")
    if by is not None and market is None:
        raise InputError(f"by is {by!r}, which groups a market's coupons; give market= too.")
    margin = None if margin is None else checks.number("margin", margin, 0, limits.MAX_AMOUNT)
    sensitivity = None if sensitivity is None else checks.number("sensitivity", sensitivity)

    parts: dict[str, Any] = dict.fromkeys(["answers", "fit", "dates", "market", "report"])
    if choices and shard and fit:
        parts |= attention_section(choices, fit, sensitivity)
        parts["answers"] = Answers.of_choices(shard)
    if trial:
        parts["answers"] = Answers.of_trial(trial)
    if market:
        section = evidence.market_section(market, by)
        parts |= {"market": section, "dates": section["dates"], "report": market.report}
        parts["answers"] = Answers.of_market(market)
    return parts | {
        "report": parts["report"] if choices is None else choices.report,
        "trial": trial,
        "backtest": backtest and evidence.backtest_section(backtest),
        "plan": plan and evidence.plan_section(plan),
        "margin": margin,
        "why_not": "",
        "why_no_backtest": "",
    }


def render(title: str, parts: dict[str, Any]) -> str:
    import jinja2
    from markupsafe import Markup

    def table(given: formats.Exportable | pd.DataFrame) -> Markup:
        cells = given if isinstance(given, pd.DataFrame) else formats.cells_of(given)
        return Markup(formats.as_html(cells))

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("couponx.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(count="{:,}".format, amount=amount, share=share, image=_image)
    environment.filters.update(table=table, notes=_notes, percent=lambda x: f"{100 * x:g}%")
    environment.tests["finite"] = math.isfinite
    return environment.get_template("page.html").render(parts, title=title, version=__version__)


def _notes(result: formats.Exportable) -> list[str]:
    """The page gives warnings a box of their own."""
    return [note for note in formats.notes_of(result) if not note.startswith("Warning: ")]


def _image(figure: "Figure") -> str:
    from couponx.support.figure import as_png

    return f"data:image/png;base64,{base64.b64encode(as_png(figure)).decode()}"
