"""Arguments that name a model: a saved fit, or switches and parameters."""

import argparse
from collections.abc import Mapping

from couponx import Model
from couponx.cli.arguments import add_spec_arguments, assignments, spec_of
from couponx.domain.parameters import Parameters


def add_model_arguments(parser: argparse.ArgumentParser, defaults: Mapping[str, float]) -> None:
    group = parser.add_argument_group("parameters")
    preset = ", ".join(f"{name}={value}" for name, value in defaults.items())
    group.add_argument(
        "--param",
        action="append",
        metavar="NAME=NUMBER",
        help="a parameter's value; repeat for each" + (f" (default {preset})" if preset else ""),
    )
    group.add_argument(
        "--covariate",
        action="append",
        default=[],
        metavar="NAME",
        help="a covariate of attention, with its --param aware_NAME=NUMBER; repeat for each",
    )
    add_spec_arguments(parser)


def model_of(args: argparse.Namespace, defaults: Mapping[str, float]) -> Model:
    spec = spec_of(args, tuple(args.covariate))
    preset = {name: defaults[name] for name in Parameters(spec).names if name in defaults}
    return Model(spec, preset | assignments("--param", args.param))
