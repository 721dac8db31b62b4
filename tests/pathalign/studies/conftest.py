import csv

import pytest

from pathalign.pages.plots import Figure


@pytest.fixture
def table():
    def read(path):
        with open(path, newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return read


@pytest.fixture
def figures(monkeypatch):
    """Plots are made but not rendered, which would be most of a small study's time. They are kept here by name."""
    made = {}

    def keep(figure, path, **options):
        made[path.stem] = figure
        path.write_bytes(b"")

    monkeypatch.setattr(Figure, "savefig", keep)
    return made
