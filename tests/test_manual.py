import labs
import numpy as np
import pytest
from manual import run_page

pytestmark = pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")


def test_eeg_with_no_mri(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = run_page("eeg")
    found = names["changed"].to_data_frame()[:2].sort_values("x")[["x", "y", "z"]]
    assert np.linalg.norm(found - np.array([*labs.PLACES.values()]), axis=1).max() < 8
    assert "Heschl_L" in names["table"]["nearby"][0]


@pytest.mark.slow
def test_meg_with_an_mri(data, monkeypatch):
    monkeypatch.setenv("MNE_DATASETS_SAMPLE_PATH", str(data / "mne_data"))
    nearby = run_page("meg")["table"]["nearby"]
    assert "Temporal_Sup_L" in nearby[0]
    assert "Temporal_Sup_R" in nearby[1]
