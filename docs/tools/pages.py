"""MkDocs hooks for the pages that are generated: the home page and the two references."""

import argparse
import html
import importlib
import inspect
import re
import typing
from pathlib import Path

from mkdocs.structure.files import File

from couponx.cli import _COMMANDS
from couponx.cli.entry import build_parser

ROOT = Path(__file__).parents[2]
MODULES = ("couponx", "couponx.reporting", "couponx.cluster")


def on_config(config):
    listed = set(re.findall(r"[\w-]+\.md", str(config.nav)))
    topics = next(section["Topics"] for section in config.nav if "Topics" in section)
    topics += sorted({page.name for page in Path(config.docs_dir).glob("*.md")} - listed)


def on_files(files, config):
    pages = {"index.md": home_page(), "api.md": api_page(), "commands.md": commands_page()}
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))


def home_page():
    """The README. Its links to files outside the manual become plain text."""
    text = re.sub(
        r"\[([^]]*)\]\((?!docs/|https?:|#)[^)]*\)", r"\1", (ROOT / "README.md").read_text()
    )
    return text.replace("](docs/", "](")


def api_page():
    lines = ["# Python API", "Every public name. Anything that is not here is private."]
    for module in map(importlib.import_module, MODULES):
        public = {name: getattr(module, name) for name in module.__all__}
        for title, is_kind in (("functions", inspect.isfunction), ("classes", inspect.isclass)):
            names = [name for name in public if is_kind(public[name])]
            lines += [f"## {module.__name__}: {title}"] * bool(names)
            for name in names:
                lines += [f"::: {module.__name__}.{name}", *_further_keywords(public[name])]
    lines += [
        "## Options for reading logs {#reading-options}",
        "Every function that reads logs takes these as keywords.",
        "::: couponx.reading.options.LogOptions\n"
        "    options: {members: false, show_root_heading: false, show_root_toc_entry: false}",
    ]
    return "\n\n".join(lines)


def _further_keywords(function):
    """A signature shows `**options`, and not what they are."""
    if not inspect.isfunction(function):
        return
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD and typing.get_args(parameter.annotation):
            names = typing.get_args(parameter.annotation)[0].__annotations__
            link = " See [options for reading logs](#reading-options)." * ("timezone" in names)
            yield f"`**{parameter.name}` may hold `{'`, `'.join(names)}`.{link}"


def commands_page():
    lines = [
        "# Commands",
        "`couponx COMMAND --help` lists the same options. A command exits with 0 when it succeeds, "
        "2 on "
        "bad input and 130 when it is interrupted. `couponx --version` prints the version.",
    ]
    return "\n\n".join([*lines, *_commands(build_parser(_COMMANDS))])


def _commands(parent):
    # argparse has no public way to list what a parser takes.
    for action in parent._actions:
        if isinstance(action, argparse._SubParsersAction):
            for parser in action.choices.values():
                yield f"## {parser.prog}"
                yield _escaped(parser.description)
                yield from _tables(parser)
                yield from _commands(parser)


def _tables(parser):
    formatter = argparse.HelpFormatter(parser.prog, width=10_000)
    formatter.add_usage(
        None, [a for a in parser._actions if a.required or not a.option_strings], []
    )
    usage = formatter.format_help().removeprefix("usage: ").strip()
    yield f"```text\n{usage} [options]\n```"
    for group in parser._action_groups:
        rows = [
            f"| <code>{_escaped(formatter._format_action_invocation(action))}</code> "
            f"| {_escaped(formatter._expand_help(action))}{_default(action)} |"
            for action in group._group_actions
            if action.dest != "help" and action.help != argparse.SUPPRESS
        ]
        if rows:
            yield "\n".join([f"| {group.title.capitalize()} | |", "|---|---|", *rows])


def _default(action):
    plain = type(action.default) in (int, float, str) and "default" not in action.help
    return f" (default: {action.default})" if plain else ""


def _escaped(text):
    return re.sub(r"[|\[\]*]", lambda match: f"&#{ord(match[0])};", html.escape(text, quote=False))
