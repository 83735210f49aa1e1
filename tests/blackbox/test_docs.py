"""What the README and the manual show is true."""

import re
from pathlib import Path

import pytest

from commands import run

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def test_the_first_example_answers_as_the_readme_shows(serve):
    [session] = blocks(ROOT / "README.md", "console")
    command, output = session.split("\n", 1)
    gateway = serve(ROOT / "examples/hello")
    assert gateway.get(command.split(":8080")[1]).text == output
    assert gateway.get("/prod/hello/%22O'Neil%22").json == {"message": 'Hello, "O\'Neil"'}


def test_the_readmes_cluster_commands_are_the_walk_through_that_the_cluster_tests_run():
    assert "".join(blocks(ROOT / "docs/install.md", "sh")[1:]) == blocks(ROOT / "README.md", "sh")[-1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_manifests_in_the_manual_have_no_mistakes(portico):
    shown = [text for page in PAGES for text in blocks(page, "yaml") if text.startswith("apiVersion: portico.dev")]
    assert shown
    for text in shown:
        # An excerpt may refer to objects that it does not show.
        errors = re.findall(r"^error.*", run(portico, "check", "-", stdin=text, status=None).stderr, re.MULTILINE)
        assert [error for error in errors if "there is no " not in error] == [], text
