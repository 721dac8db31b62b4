"""The page on the idea: its pictures, and the citation file."""

import re
import runpy

import numpy as np
import pytest
import yaml

from pathalign.pages.page import PAPER
from tests.helpers import ROOT

PAGE = (ROOT / "docs" / "idea.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "docs" / "idea" / "draw.py"))


@pytest.mark.parametrize("delta", [3, 4])
def test_an_echo_lands_where_the_page_says(script, delta):
    places = np.add.outer(script["TAPS"], delta * np.arange(4)) % 16
    np.testing.assert_allclose(script["echoes"](delta), np.eye(16)[places], atol=1e-12)


def test_the_script_draws_the_pictures_that_the_page_shows(script, tmp_path):
    script["draw"](tmp_path, slots=4, runs=1)
    shown = set(re.findall(r"\]\(idea/(\w+\.png)\)", PAGE))
    assert {path.name for path in tmp_path.iterdir()} == shown == {path.name for path in ROOT.glob("docs/idea/*.png")}
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in shown)


def test_the_citation_names_the_paper_as_the_reports_do():
    (paper,) = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["references"]
    *first, last = (f"{each['given-names']} {each['family-names']}" for each in paper["authors"])
    assert f'"{paper["title"]}", by {", ".join(first)} and {last}' == PAPER
