import pytest

from imcodec._archive import planning


@pytest.fixture
def tree(tmp_path):
    (tree := tmp_path / "tree").mkdir()
    return tree


@pytest.fixture
def archive(tmp_path):
    return tmp_path / "a.imz"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def small_groups(monkeypatch):
    """Makes small files meet what large ones do: a group holds three frames of `volume`."""
    monkeypatch.setattr(planning, "GROUP_BYTES", 20_000)
    monkeypatch.setattr(planning, "_SLAB_BYTES", 1000)
