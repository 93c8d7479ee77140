"""Every example in the README, the manual and the docstrings runs."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import pytest

import nx_bpw
from docs import generate

ROOT = Path(__file__).parent.parent
PAGES = sorted({ROOT / "README.md", *(ROOT / "docs").glob("*.md")})
QUICK_PAGES = {"README.md", "api.md"}


def marked(page):
    marks = [] if page.name in QUICK_PAGES else [pytest.mark.slow]
    return pytest.param(page, id=page.name, marks=marks)


@pytest.mark.parametrize("page", [marked(page) for page in PAGES])
def test_examples_run(page):
    """The docstrings' examples are those of api.md, which the next test keeps current."""
    text = page.read_text(encoding="utf-8")
    source = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
    names = {"nx": nx, "nx_bpw": nx_bpw} if page.name == "api.md" else {}
    examples = doctest.DocTestParser().get_doctest(source, names, page.name, str(page), 0)
    results = doctest.DocTestRunner().run(examples)
    plt.close("all")
    assert (results.failed, results.attempted) == (0, text.count(">>> "))
    assert "```python" not in text


def test_the_api_page_is_current_and_complete():
    assert (ROOT / "docs" / "api.md").read_text(encoding="utf-8") == generate.api_page()
    assert set(nx_bpw.__all__) <= {name for _, name, _ in generate.public_objects()}


@pytest.mark.slow
def test_the_readmes_first_command_prints_a_sample():
    code = re.search(r'python -c "(.*)"', (ROOT / "README.md").read_text(encoding="utf-8"))[1]
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert int(printed) / 9660 == pytest.approx(0.1613, abs=0.01)


def anchors(page):
    """Return the anchors that GitHub gives the headings of a page."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https:)([^)]+)", page.read_text(encoding="utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_links_to_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for page in (ROOT / "docs").glob("*.md"):
        assert f"](docs/{page.name})" in readme
