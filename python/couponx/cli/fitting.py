"""The arguments of every command that prepares choices and fits them."""

import argparse

from couponx import prepare
from couponx.choices.prepared import Choices
from couponx.cli.arguments import assignments
from couponx.cli.log_arguments import add_log_arguments, log_keywords
from couponx.estimation.covariance import COVARIANCES
from couponx.estimation.estimator import METHODS, FitKeywords


def add_prepare_arguments(parser: argparse.ArgumentParser) -> None:
    add_log_arguments(parser)
    add = parser.add_argument_group("large wallets").add_argument
    add("--max-subsets", type=int, metavar="N", help="leave out wallets with more sub-wallets")
    add("--exact-subsets", type=int, metavar="N", help="approximate wallets with more (4096)")
    add("--memory", metavar="SIZE", help="the budget for value tables, such as 4GB")


def choices_of(args: argparse.Namespace, *more_covariates: str) -> Choices:
    options = log_keywords(args)
    options["covariates"] = (*options["covariates"], *more_covariates)
    return prepare(
        args.orders,
        args.coupons,
        args.travelers,
        max_subsets=args.max_subsets,
        exact_subsets=args.exact_subsets,
        memory=args.memory,
        threads=args.threads,
        **options,
    )


def add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("fitting").add_argument
    add("--single-coupon", action="store_true", help="use only records with exactly one coupon")
    add("--method", choices=METHODS, default=METHODS[0], help="adam is the paper's recipe")
    add("--covariance", choices=COVARIANCES, default=COVARIANCES[0], help="the kind of errors")
    add("--weights", metavar="COLUMN", help="a column of the orders, or 'rebalance'")
    add("--weight-type", choices=("frequency", "sampling"), help="what the weights stand for")
    add("--fix", action="append", metavar="NAME=VALUE", help="hold a parameter; repeatable")
    add("--start", action="append", metavar="NAME=VALUE", help="a starting value; repeatable")
    add("--starts", type=int, default=1, metavar="N", help="how many starts to try")
    add("--seed", type=int, default=0, metavar="N", help="for starts, batches and folds")


def choices_to_fit(args: argparse.Namespace, *more_covariates: str) -> Choices:
    weight_column = () if args.weights in (None, "rebalance") else (args.weights,)
    choices = choices_of(args, *weight_column, *more_covariates)
    return choices.subset(single_coupon=True) if args.single_coupon else choices


def fit_keywords(args: argparse.Namespace) -> FitKeywords:
    return FitKeywords(
        method=args.method,
        covariance=args.covariance,
        weights=args.weights,
        weight_type=args.weight_type,
        fixed=assignments("--fix", args.fix),
        start=assignments("--start", args.start),
        starts=args.starts,
        seed=args.seed,
    )
