import doctest
import pkgutil
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest

import ecgsr
from scripts import results
from scripts.docs.tutorials import TUTORIALS, notebook

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]
REFERENCE = re.findall(r"^::: (\S+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE)


def test_the_results_page_is_written_from_the_results():
    assert (ROOT / "docs/results.md").read_text() == results.page()


def test_links_in_the_docs_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)# ]*)#?([^) ]*)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name} links to {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
                assert anchor in slugs, f"{page.name} links to {target}#{anchor}"


def test_the_sites_menu_has_every_page():
    menu = re.findall(r"\S+\.md$", (ROOT / "mkdocs.yml").read_text(), re.MULTILINE)
    assert {ROOT / name for name in menu} == set(PAGES)


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_each_notebook_is_its_tutorial(page):
    stored = nbformat.read(page.with_suffix(".ipynb"), 4)
    nbformat.validate(stored)
    assert stored.cells == nbformat.reads(notebook(page), 4).cells, "run python -m scripts.docs.tutorials"


def test_the_reference_has_every_public_name():
    assert {f"ecgsr.{name}" for name in ecgsr.__all__} <= set(REFERENCE)


@pytest.mark.filterwarnings("ignore::ecgsr.EcgsrWarning")
@pytest.mark.parametrize("name", REFERENCE)
def test_the_examples_of_the_reference_print_what_they_say(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    documented, runner = pkgutil.resolve_name(name), doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(documented, globs={"ecgsr": ecgsr, "np": np}):
        runner.run(test)
    assert not runner.failures
    assert runner.tries or isinstance(documented, type), "a function needs an example"
