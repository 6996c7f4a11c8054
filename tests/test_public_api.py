"""Everything in public-api.txt has been released, and must keep working."""

import argparse
import dataclasses
import importlib
import inspect
import re
import typing
from pathlib import Path

from couponx.cli import _COMMANDS

LISTED = set((Path(__file__).parent / "public-api.txt").read_text().splitlines())


def parameters(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        if p.kind is p.VAR_KEYWORD and typing.get_args(p.annotation):
            keywords = typing.get_args(p.annotation)[0].__annotations__
            yield from (f"{name}({keyword}=)" for keyword in keywords)
        elif p.name != "self" and not p.name.startswith("_"):
            position = f"{place}: " if p.kind is p.POSITIONAL_OR_KEYWORD else ""
            yield f"{name}({position}{p.name}{'' if p.default is p.empty else '='})"
            if p.default is not p.empty:
                yield f"{name}({p.name}=) is {p.default!r} by default"


def members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [n for base in kind.__mro__ if base.__module__.startswith("couponx") for n in vars(base)]
    for name in {*fields, *own}:
        if not name.startswith("_"):
            yield f"{kind.__name__}.{name}"
            if inspect.isfunction(method := getattr(kind, name, None)):
                yield from parameters(f"{kind.__name__}.{name}", method)


def python_surface():
    for module in map(importlib.import_module, ("couponx", "couponx.reporting", "couponx.cluster")):
        for name in module.__all__:
            public, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            if inspect.isfunction(public) or name in (
                "Coupon",
                "Wallet",
                "Traveler",
                "Spec",
                "Model",
            ):
                yield from parameters(path, public)
            kind = public.__annotations__.get("return") if inspect.isfunction(public) else public
            if inspect.isclass(kind) and kind.__module__.startswith("couponx"):
                yield from members(kind)


def command_surface():
    commands = argparse.ArgumentParser().add_subparsers()
    for name in _COMMANDS:
        importlib.import_module(f"couponx.cli.{name}").register(commands)
    for name, parser in commands.choices.items():
        flags = re.findall(r"--[a-z-]+", parser.format_usage())
        yield from (f"$ couponx {name} {flag}" for flag in flags)
        for action in parser._actions:
            if not action.option_strings:
                yield f"$ couponx {name} <{action.dest}>"
            elif action.default not in (None, False, [], argparse.SUPPRESS):
                flag = action.option_strings[0]
                yield f"$ couponx {name} {flag} is {action.default!r} by default"


def test_the_public_surface_is_the_listed_one():
    surface = {*python_surface(), *command_surface()}
    assert sorted(LISTED - surface) == [], "released, and now gone or changed"
    assert sorted(surface - LISTED) == [], "new: list it, or make it private"
