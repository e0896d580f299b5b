import pytest


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Runs the test in its temporary folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
