"""Arguments that several commands share: a wallet, a traveler and a spec."""

import argparse
import difflib
from typing import TYPE_CHECKING, Any, TypeAlias

from couponx import Coupon, InputError, Spec, Traveler, Wallet
from couponx.domain.spec import SWITCHES
from couponx.support.checks import nearest

if TYPE_CHECKING:
    Commands: TypeAlias = argparse._SubParsersAction[argparse.ArgumentParser]
else:
    Commands = Any

_COUPON_FORM = "VALUE,DAYS_LEFT[,COUNT][,OPTION...]"
_COUPON_FLAGS = ("seen", "auto_apply")
_COUPON_OPTIONS = (*_COUPON_FLAGS, "min_spend", "percent", "days_since_seen", "applies_to", "uses")
_SWITCH_HELP = {
    "unaware": "coupons may go unnoticed (on by default)",
    "clip": "a noticed coupon that pays its whole face value is never passed over",
    "extra": "add a utility term in the face value",
    "scaled": "divide utility by the face value",
    "iid": "count each coupon of a group as an option",
    "group_awareness": "a group is noticed or missed as a whole",
    "shared_attention": "people tend to notice the whole wallet or none of it",
    "forgetting": "the effect of having seen a coupon fades",
}


def add_command(commands: Commands, name: str, summary: str) -> argparse.ArgumentParser:
    return commands.add_parser(
        name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
    )


def add_wallet_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("wallet and traveler")
    group.add_argument(
        "--coupon",
        action="append",
        required=True,
        help=f"{_COUPON_FORM}, such as 10,30,2; repeat for each group. The options are seen, "
        "auto_apply, min_spend=M, percent=P, uses=N or inf, applies_to=CATEGORY[;...], "
        "days_since_seen=D and COVARIATE=X",
    )
    group.add_argument("--trip-rate", type=float, required=True, help="daily trip probability")
    group.add_argument("--log-fare-mean", type=float, required=True, help="mean of the log fare")
    group.add_argument(
        "--log-fare-sd", type=float, required=True, help="standard deviation of the log fare"
    )
    group.add_argument(
        "--category-share",
        action="append",
        metavar="NAME=SHARE",
        help="the share of trips in a category, such as food=0.7; repeat for each",
    )


def wallet_of(args: argparse.Namespace) -> Wallet:
    return Wallet(map(_coupon, args.coupon))


def traveler_of(args: argparse.Namespace) -> Traveler:
    shares = assignments("--category-share", args.category_share, example="food=0.7")
    return Traveler(args.trip_rate, args.log_fare_mean, args.log_fare_sd, category_shares=shares)


def add_spec_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("model")
    for name in SWITCHES:
        group.add_argument(
            f"--{name.replace('_', '-')}",
            action=argparse.BooleanOptionalAction if name == "unaware" else "store_true",
            default=name == "unaware",
            help=_SWITCH_HELP[name],
        )


def spec_of(args: argparse.Namespace, covariates: tuple[str, ...] = ()) -> Spec:
    return Spec(**{name: getattr(args, name) for name in SWITCHES}, covariates=covariates)


def assignments(
    option: str, given: list[str] | None, example: str = "precision=0.5"
) -> dict[str, float]:
    """The values of a repeated NAME=NUMBER option."""
    values = {}
    for text in given or []:
        name, _, number = text.rpartition("=")
        value = _number_or_text(number)
        if not name or isinstance(value, str):
            raise InputError(f"{option} is {text!r}; give NAME=NUMBER, such as {example}.")
        values[name.strip()] = value
    return values


def _coupon(text: str) -> Coupon:
    leading = []
    options: dict[str, Any] = {"covariates": {}}
    for part in (part.strip() for part in text.split(",")):
        name, assigned, value = part.partition("=")
        if part in _COUPON_FLAGS:
            options[part] = True
        elif not assigned:
            leading.append(_number_or_text(part))
        elif name == "applies_to":
            options[name] = value
        elif name in _COUPON_OPTIONS:
            options[name] = int(value) if value.isdecimal() else _number_or_text(value)
        elif difflib.get_close_matches(name, _COUPON_OPTIONS, cutoff=0.85):
            # Taken as a covariate, a misspelt option would be ignored in silence.
            raise InputError(f"--coupon {text} has {name!r}.{nearest(name, _COUPON_OPTIONS)}")
        else:
            options["covariates"][name] = _number_or_text(value)
    if len(leading) not in (2, 3):
        raise InputError(f"--coupon is {text!r}; give {_COUPON_FORM}, such as 10,30,2.")
    options.update(zip(("value", "days_left", "count"), leading, strict=False))
    try:
        return Coupon(**options)
    except InputError as error:
        raise InputError(f"--coupon {text}: {error}") from None


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
