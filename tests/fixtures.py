"""Fixtures that apply to every test of a module that imports them."""

import pytest


@pytest.fixture(autouse=True)
def no_pages(monkeypatch):
    """Pages take most of a short run's time, and have tests of their own."""
    monkeypatch.setattr("pathalign.pages.run_report.write_report", lambda *_: None)
    monkeypatch.setattr("pathalign.studies.sweep.study.write_sweep_page", lambda *_: None)
