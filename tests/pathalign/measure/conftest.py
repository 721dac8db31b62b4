import pytest

import pathalign


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Plays a scenario into a new folder, less the report, which takes longer than the run."""
    monkeypatch.setattr("pathalign.pages.run_report.write_report", lambda *_: None)
    return lambda scenario, name="run": pathalign.run(scenario, out=tmp_path / name)
