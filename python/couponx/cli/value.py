"""`couponx value`."""

import argparse
import json
import math

from couponx import InputError, best_coupon, value
from couponx.cli.arguments import (
    Commands,
    add_command,
    add_wallet_arguments,
    traveler_of,
    wallet_of,
)

_OPTIONS = {
    "sensitivity": "the rise in the log odds of a trip for each unit of gain",
    "daily_discount": "what a gain tomorrow is worth today",
    "precision": "choose coupons by a logit of this precision",
    "steps_per_day": "chances to travel each day; inf is continuous time",
    "trips_per_day": "replaces the trip rate, and may exceed 1",
    "trip_duration": "in days",
    "exact_subsets": "approximate past this many states",
}


def register(commands: Commands) -> None:
    parser = add_command(commands, "value", "say what a wallet is worth, and which coupon to use")
    add_wallet_arguments(parser)
    parser.add_argument("--fare", type=float, help="also say which coupon to use at this fare")
    parser.add_argument("--category", help="that order's category, if a coupon has applies_to")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add = parser.add_argument_group("variants of the value").add_argument
    add("--bound", choices=("lower", "optimal", "upper"), help="how coupons draw extra trips")
    for name, meaning in _OPTIONS.items():
        add(f"--{name.replace('_', '-')}", type=float, metavar="X", help=meaning)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    if args.category is not None and args.fare is None:
        raise InputError("--category belongs to the order at --fare; give that too.")
    wallet, traveler = wallet_of(args), traveler_of(args)
    options = {name: x for name in ("bound", *_OPTIONS) if (x := getattr(args, name)) is not None}
    worth = value(wallet, traveler, **options)
    face_total = sum(group.value * group.count * group.uses for group in wallet if group.value)
    share = f", of a face total of {face_total:,.15g}" if math.isfinite(face_total) else ""
    lines = [f"The wallet is worth {worth:.6f}{share}."]
    result: dict[str, object] = {"value": worth}
    if args.fare is not None:
        advice = best_coupon(
            wallet, traveler, args.fare, category=args.category, exact_subsets=args.exact_subsets
        )
        lines.append(f"At a fare of {args.fare:g}, by the plain value: {advice}")
        result["use"] = advice.coupon and repr(advice.coupon)
        result["options"] = json.loads(advice.to_frame().to_json(orient="index"))
    print(json.dumps(result, indent=2) if args.json else "\n".join(lines))
