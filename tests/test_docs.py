"""Runs the examples in the README and the docs, in a folder that holds synthetic logs.

A block after `<!-- file: name -->` is saved under that name, and one after `<!-- not run -->` is
skipped.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import couponx as cx
from couponx.choice_model.model import PAPER_ESTIMATES
from couponx.cli import main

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
