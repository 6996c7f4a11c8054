"""`couponx simulate`."""

import argparse
import json

import couponx
from couponx import InputError, Model, Spec
from couponx.cli import arguments
from couponx.cli.arguments import Commands, add_command
from couponx.cli.model_arguments import add_model_arguments, model_of

_SHARED = ("sensitivity", "days", "exact_subsets", "memory", "threads")
_SAMPLING = ("runs", "seed")


def register(commands: Commands) -> None:
    parser = add_command(commands, "simulate", "find the trips and the cost that a wallet leads to")
    parser.add_argument("fit", nargs="?", help="a saved fit; without one, give each --param")
    arguments.add_wallet_arguments(parser)
    group = parser.add_argument_group("campaign")
    group.add_argument(
        "--sensitivity",
        type=float,
        help="rise in the log odds of a trip per unit of a coupon's gain (default 0)",
    )
    group.add_argument("--days", type=int, help="how many days to follow (default 30)")
    group.add_argument("--exact", action="store_true", help="solve without sampling")
    group.add_argument("--runs", type=int, help="how many runs to draw (default up to 250000)")
    group.add_argument("--seed", type=int, help="the same seed gives the same result (default 0)")
    group.add_argument(
        "--exact-subsets", type=int, help="approximate wallets with more sub-wallets"
    )
    group.add_argument("--memory", help="the most that tables may take, such as 4GB")
    group.add_argument("--threads", type=int, help="default: all usable cores")
    group.add_argument("--json", action="store_true", help="print JSON, with the daily curves")
    add_model_arguments(parser, {})
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    options = {n: value for n in (*_SHARED, *_SAMPLING) if (value := getattr(args, n)) is not None}
    if args.exact and options.keys() & set(_SAMPLING):
        raise InputError("--exact draws nothing, so it takes no --runs or --seed; leave them out.")
    solve = couponx.expect if args.exact else couponx.simulate
    outcome = solve(_model(args), arguments.wallet_of(args), arguments.traveler_of(args), **options)
    print(json.dumps(outcome.to_dict(), indent=2) if args.json else outcome)


def _model(args: argparse.Namespace) -> Model:
    if args.fit is None:
        if not args.param:
            raise InputError(
                "no model is given; name a saved fit, or give each --param NAME=NUMBER."
            )
        return model_of(args, {})
    if args.covariate or arguments.spec_of(args) != Spec():
        raise InputError(f"{args.fit} already fixes the model's switches; leave them out.")
    model = couponx.load(args.fit).model
    params = {**model.params, **arguments.assignments("--param", args.param)}
    return Model(model.spec, params, reference_levels=model.reference_levels)
