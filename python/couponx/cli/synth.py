"""`couponx synth`."""

import argparse

from couponx import synthesize
from couponx.choice_model.model import PAPER_ESTIMATES
from couponx.cli.arguments import Commands, add_command
from couponx.cli.model_arguments import add_model_arguments, model_of

_OPTIONS = {
    "travelers": "how many travelers",
    "days": "how many days the logs cover",
    "sensitivity": "rise in the log odds of a trip per unit of a coupon's gain",
    "coupon_rate": "coupons issued per traveler and day",
    "min_spend_share": "share of coupons with a minimum spend",
    "percent_share": "share of coupons that take a percentage off",
    "applies_to_share": "share of coupons that are limited to one category",
    "categories": "how many categories there are, if any coupon is limited",
    "uses_share": "share of coupons with several uses",
    "first_order_only_share": "share of coupons for the first order only",
    "auto_apply_share": "share of coupons that checkout applies by itself",
    "viewed_share": "share of coupons with a logged view",
    "message_share": "share of coupons that are only a message",
    "public_codes": "how many codes are open to everyone",
    "stacked_share": "share of redemptions that add a second coupon or code",
    "unknown_code_share": "share of orders that use a code that is in no log",
    "seed": "the same seed gives the same logs",
}


def register(commands: Commands) -> None:
    parser = add_command(commands, "synth", "write synthetic order, coupon and traveler logs")
    parser.add_argument("folder", help="where to write orders.csv, coupons.csv and travelers.csv")
    defaults = synthesize.__kwdefaults__ or {}
    for name, meaning in _OPTIONS.items():
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=type(defaults[name]),
            default=defaults[name],
            help=f"{meaning} (default %(default)s)",
        )
    parser.add_argument("--threads", type=int, help="default: all usable cores")
    add_model_arguments(parser, PAPER_ESTIMATES)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    model = model_of(args, PAPER_ESTIMATES)
    options = {name: getattr(args, name) for name in _OPTIONS}
    logs = synthesize(model, threads=args.threads, **options)
    logs.save(args.folder)
    print(f"{logs} are in {args.folder}.")
    print(f"They follow {model}.")
