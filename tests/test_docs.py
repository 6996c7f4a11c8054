"""Runs the examples in the README and the docs, in a folder that holds synthetic logs.

A block after `<!-- file: name -->` is saved under that name, and one after `<!-- not run -->` is
skipped.
"""

import argparse
import importlib
import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest

import couponx as cx
from couponx.choice_model.model import PAPER_ESTIMATES
from couponx.cli import _COMMANDS, main
from couponx.cli.entry import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- ([^\n]*?) -->\n+)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    cx.synthesize(cx.Model(cx.Spec(), PAPER_ESTIMATES), travelers=300, sensitivity=0.03).save(
        folder
    )
    return folder


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, logs, tmp_path, monkeypatch):
    shutil.copytree(logs, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for remark, language, text in BLOCK.findall(page.read_text()):
        if remark.startswith("file: "):
            Path(remark.removeprefix("file: ")).write_text(text)
        elif remark == "not run":
            continue
        elif language == "python":
            exec(compile(text, str(page), "exec"), namespace)
        elif language == "console":
            for command in re.findall(r"^\$ couponx (.*)", text.replace("\\\n", ""), re.MULTILINE):
                assert main(shlex.split(command, comments=True)) == 0, command


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", page.read_text()))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def public_callables():
    for module in map(importlib.import_module, ("couponx", "couponx.reporting", "couponx.cluster")):
        for public in (getattr(module, name) for name in module.__all__):
            if inspect.isclass(public):
                members = inspect.getmembers(public, inspect.isroutine)
                routines = (member for name, member in members if not name.startswith("_"))
                yield from (r for r in routines if "couponx" in str(getattr(r, "__module__", "")))
            elif callable(public):
                yield public


def test_every_public_function_says_what_it_returns():
    returning = [
        function
        for function in public_callables()
        if inspect.isfunction(inspect.unwrap(getattr(function, "__func__", function)))
        and inspect.signature(function).return_annotation not in (None, "None")
    ]
    assert cx.fit in returning
    silent = [f for f in returning if not re.search(r"\bReturns\b", inspect.getdoc(f) or "")]
    assert not silent, "\n".join(sorted({f"{f.__module__}.{f.__qualname__}" for f in silent}))


def arguments(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            yield from (found for inner in action.choices.values() for found in arguments(inner))
        else:
            yield f"{parser.prog} {' '.join(action.option_strings) or action.dest}", action.help


def test_every_flag_has_help():
    helps = dict(arguments(build_parser(_COMMANDS)))
    assert "couponx fit --out" in helps
    assert [name for name, text in helps.items() if not text] == []
