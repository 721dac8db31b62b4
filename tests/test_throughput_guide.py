"""The guide to overhead against throughput runs as it is written, on a smaller cell."""

import shlex

import pytest

from tests.test_manual import blocks, desk, pathalign  # noqa: F401

SMALLER = "--set slots=6 --set warmup=2 --set population.count=2"
CHEAPLY = {"run": "", "sweep": "--jobs 1 --runs 2", "frontier": "--jobs 1 --runs 1 --budgets 48 --out frontier"}


@pytest.mark.slow
def test_the_guide_runs_and_ends_in_its_plot(desk):  # noqa: F811
    printed = {}
    for line in "".join(blocks("guides/throughput.md", "sh")).splitlines():
        _, command, *arguments = shlex.split(line)
        printed[command] = pathalign(command, *arguments, *SMALLER.split(), *CHEAPLY[command].split())
    assert all(words in printed["run"] for words in ("Cost", "Result", "95 % of MSs"))
    assert "Differences" in printed["sweep"] and all("Mbit/s" in text for text in printed.values())
    assert all((desk / folder / "plots/throughput.png").exists() for folder in ("results/one", "frontier"))
