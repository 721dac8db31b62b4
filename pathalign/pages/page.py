"""One self-contained HTML page from a list of blocks. All text is escaped."""

from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, PackageLoader

from pathalign.pages.plots import Plot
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


@dataclass(frozen=True)
class Listing:
    title: str
    text: str


Block = str | Heading | Notes | Listing | Table | Plot


def write_page(path: Path, title: str, blocks: list[Block]) -> None:
    template = Environment(loader=PackageLoader("pathalign.pages", "."), autoescape=True).get_template("page.html")
    made_with = ", ".join(f"{name} {number}" for name, number in versions().items())
    kinds = [(type(block).__name__, block) for block in blocks]
    write_text(path, template.render(title=title, blocks=kinds, made_with=made_with, paper=PAPER))
