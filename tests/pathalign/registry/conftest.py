import sys

import pytest

from pathalign.registry.users.table import REGISTERED


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    """What a test registers is gone after it."""
    before = dict(REGISTERED)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    REGISTERED.clear()
    REGISTERED.update(before)
