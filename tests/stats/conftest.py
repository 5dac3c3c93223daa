import pytest


@pytest.fixture
def no_search(monkeypatch):
    """Clusters are placed by their own core, and not by the group's slow search."""
    monkeypatch.setattr("mne_rkhs_spline.stats.compute._shared_places", lambda *_: [])
