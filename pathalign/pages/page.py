"""One self-contained HTML page from a list of blocks. All text is escaped."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader

from pathalign.pages.plots import Plot
from pathalign.pages.run_tables import run_tables
from pathalign.pages.tables import Table
from pathalign.store.files import versions, write_text

PAPER = (
    '"A Scalable Framework for CSI Feedback in FDD Massive MIMO via DL Path Aligning", '
    "by Xiliang Luo, Penghao Cai, Xiaoyu Zhang, Die Hu and Cong Shen"
)


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Notes:
    lines: list[str]
    #: "conditions" for what is merely switched on.
    kind: str = "warnings"


@dataclass(frozen=True)
class Listing:
    title: str
    text: str


Block = str | Heading | Notes | Listing | Table | Plot


def write_page(path: Path, title: str, blocks: list[Block]) -> None:
    """Plots are inside the page, so that it can be mailed alone."""
    made_with = ", ".join(f"{name} {number}" for name, number in versions().items())
    write_text(path, _render("page.html", blocks, title=title, made_with=made_with, paper=PAPER))


def result_html(summary: dict[str, Any]) -> str:
    """A run's accuracy, sum SE, overhead and warnings, for a notebook to show in its own style."""
    accuracy, rates, _, overhead, *_ = run_tables(summary)
    return _render("blocks.html", [accuracy, rates, overhead, Notes([f"Note, {x}." for x in summary["warnings"]])])


def _render(name: str, blocks: list[Block], **values: str) -> str:
    template = Environment(loader=PackageLoader("pathalign.pages", "."), autoescape=True).get_template(name)
    return template.render(blocks=[(type(block).__name__, block) for block in blocks], **values)
