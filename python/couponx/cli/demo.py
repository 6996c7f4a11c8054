"""`couponx demo`."""

import argparse

import pandas as pd

from couponx import Fit, Model, Spec, fit, prepare, synthesize
from couponx.choice_model.model import PAPER_ESTIMATES
from couponx.cli.arguments import Commands, add_command
from couponx.support import formats


def register(commands: Commands) -> None:
    parser = add_command(commands, "demo", "fit synthetic logs, with and without inattention")
    parser.add_argument("--travelers", type=int, default=2_000, metavar="N", help="how many")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="which logs to draw")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    truth = Model(Spec(), PAPER_ESTIMATES)
    logs = synthesize(truth, travelers=args.travelers, seed=args.seed)
    choices = prepare(logs.orders, logs.coupons, logs.travelers)
    fits = {"with inattention": fit(choices), "without": fit(choices, Spec(unaware=False))}
    first = fits["with inattention"]
    true = {name: f"{value:.3f}" for name, value in truth.params.items()}
    true |= {"log-likelihood": f"{truth.loglik(choices):.4f}", "accuracy": ""}
    true |= {"redemption share": f"{first.observed_share:.1%}"}
    table = pd.DataFrame({"true": true, **{name: _column(one) for name, one in fits.items()}})

    print(f"{logs} give {len(choices):,} records.\n")
    print(formats.as_text(table.fillna("").reset_index(names="")))
    print("\nStandard errors are in brackets. A model without inattention mistakes overlooked")
    print("coupons for noise. Fit your own logs with `couponx fit orders.csv coupons.csv`.")
    for name, one in fits.items():
        for warning in one.warnings:
            print(f"Warning ({name}): {warning}")


def _column(fitted: Fit) -> dict[str, str]:
    errors = fitted.std_errors
    return {
        **{name: f"{fitted.params[name]:.3f} ({errors[name]:.3f})" for name in errors.index},
        "log-likelihood": f"{fitted.loglik:.4f}",
        "accuracy": f"{fitted.accuracy:.1%}",
        "redemption share": f"{fitted.redemption_share:.1%}",
    }
