"""One self-contained HTML page from a list of blocks. All text is escaped."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader

from pathalign.measure.notices import Listed, line
from pathalign.pages.headline import headline
from pathalign.pages.plots import Plot
from pathalign.pages.run_tables import run_tables
from pathalign.pages.tables import WRONG, Table
from pathalign.scenario.schema import Scenario
from pathalign.store.files import versions, write_text
from shared.notices import Level

PAPER = (
    '"A Scalable Framework for CSI Feedback in FDD Massive MIMO via DL Path Aligning", '
    "by Xiliang Luo, Penghao Cai, Xiaoyu Zhang, Die Hu and Cong Shen"
)


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Headline:
    """A few sentences, each under a word."""

    lines: dict[str, str]


@dataclass(frozen=True)
class Notices:
    """The grave ones stand open, and the notes are folded."""

    notices: list[Listed]

    def by_level(self) -> list[tuple[str, list[str]]]:
        lines = {level.value: [line(each) for each in self.notices if each["level"] == level] for level in Level}
        return [(level, [f"{text}." for text in texts]) for level, texts in lines.items() if texts]


@dataclass(frozen=True)
class Listing:
    text: str


@dataclass(frozen=True)
class Row:
    """Plots that stand side by side as far as there is room."""

    plots: list[Plot]


@dataclass(frozen=True)
class Fold:
    title: str
    blocks: "list[Block]"
    open: bool = False


Block = str | Heading | Headline | Notices | Listing | Row | Fold | Table | Plot


def write_page(path: Path, title: str, blocks: list[Block]) -> None:
    """Plots are inside the page, so that it can be mailed alone."""
    made_with = ", ".join(f"{name} {number}" for name, number in versions().items())
    write_text(path, _render("page.html", blocks, title=title, made_with=made_with, paper=PAPER))


def result_html(scenario: Scenario, summary: dict[str, Any]) -> str:
    """A run's answer, notices and accuracy, for a notebook to show in its own style."""
    blocks: list[Block] = [Headline(headline(scenario, summary)), Notices(summary["notices"])]
    return _render("blocks.html", [*blocks, *run_tables(summary)["accuracy"]])


def _render(name: str, blocks: list[Block], **values: str) -> str:
    template = Environment(loader=PackageLoader("pathalign.pages", "."), autoescape=True).get_template(name)
    return template.render(blocks=blocks, wrong=WRONG, **values)
