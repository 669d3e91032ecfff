"""The manual does what it says, and its links lead somewhere."""

import io
import re
import subprocess

import numpy as np
import pandas as pd
import pytest

from riskdb.store.server import embedded
from tests.docs.manual import ROOT, blocks, follow

PAGES = [ROOT / "README.md", ROOT / "deploy/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them from the headings."""
    return {re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in re.findall("(?m)^#+ (.*)", prose(page))}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_to_a_file_and_a_heading(page):
    for link in re.findall(r"\]\((?!https?://)([^)]*)\)", prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.is_file() and (not anchor or anchor in anchors(target)), link


def test_the_contents_list_every_page():
    listed = set(re.findall(r"\]\(([\w-]+\.md)\)", prose(ROOT / "docs/README.md")))
    assert listed == {page.name for page in (ROOT / "docs").glob("*.md")} - {"README.md"}


@pytest.mark.long
def test_the_readme(tmp_path):
    (_, first), *others = blocks("README.md")
    # test_installing.py runs `make demo`, and `make test` is what runs these tests.
    assert re.findall(r"(?m)^(.*?) +#", first) == ["make demo", "make test"]
    assert "pytest" in subprocess.check_output(["make", "--dry-run", "test"], cwd=ROOT, text=True)
    printed = follow(others, tmp_path)
    assert "Warning" not in printed and "Note" not in printed and printed.count("Example    USD") == 11
    assert "Daily market risk" in next(tmp_path.glob("my_book/reports/daily-*.html")).read_text()


@pytest.mark.long
def test_the_tutorial_and_then_each_how_to(tmp_path):
    follow(blocks("docs/tutorial.md") + blocks("docs/how-to.md"), tmp_path)


def test_the_tutorials_figures_are_those_of_a_hand_calculation():
    prices = pd.read_csv(ROOT / "docs/tutorial/prices.csv", index_col="Date")
    values = prices.iloc[-1] * [4000, 2500, 6000, -1500]
    losses = np.sort(-(prices.pct_change()[-250:] @ values))[::-1]
    shown = next(code for _, code in blocks("docs/tutorial.md") if code.startswith("Run 1"))
    row = pd.read_csv(io.StringIO(shown), sep=r"\s+", skiprows=[0, 2]).iloc[0]
    var, es = losses[1:3].mean(), (losses[0] + losses[1] + losses[2] / 2) / 2.5
    expected = [values.sum() + 50_000, var, es, var * 10**0.5]
    assert list(row[["market_value", "var_1d", "es_1d", "var_10d"]]) == pytest.approx(expected, abs=0.005)


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    try:
        exec("\n".join(code for language, code in blocks("docs/python.md") if language == "python"), names)
        names["db"].close()
    finally:
        embedded.stop(tmp_path / "notebook_home")
    assert [len(names[name]) for name in ("var", "worst", "capital", "ranking")] == [50, 10, 50, 4]
