import json

import numpy as np
import pytest
from support import error

from mne_rkhs_spline import Symbol
from mne_rkhs_spline.ball import scalar_splines
from mne_rkhs_spline.cli import main
from mne_rkhs_spline.studies import add_noise, nrmse, paper_cases, paper_tables
from mne_rkhs_spline.studies.cases import TOL, authors_sensors, read_mat


@pytest.mark.slow
def test_the_command_reproduces_the_tables(data, tmp_path, capsys):
    assert main(["paper", "--data", str(data / "paper"), "--out", str(tmp_path)]) == 0
    rows = json.loads((tmp_path / "tables.json").read_text())
    best, blind, unweighted, local = (
        np.array([r[k] / r["paper"] for r in rows])
        for k in ("best", "blind", "blind_unweighted", "blind_local")
    )
    assert len(rows) == 26
    assert best.max() <= 1.10
    assert (blind < 1).sum() >= 19
    assert blind.max() <= 2.5
    assert (unweighted < 1).sum() >= 11
    assert (local[[r["case"] == "eeg" for r in rows]] < 0.5).all()
    assert (local < 1.05 * blind).all()
    (eeg,) = (r for r in rows if (r["case"], r["noise"]) == ("eeg", 0))
    assert round(eeg["best"], 4) == 0.0133
    assert "chosen with the truth" in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == 7


def test_the_authors_matrix_and_beta(data):
    folder = data / "paper" / "solution"
    meg, _ = authors_sensors(data / "paper")
    gram = scalar_splines(meg, Symbol.paper("scalar-data"), TOL).gram()
    assert np.linalg.cond(gram) == pytest.approx(6.4053e11, rel=1e-4)
    assert (
        error(1e30 * gram, read_mat(folder / "splineMat80_AIC.mat", "splineMat")) < 4e-4
    )
    beta = read_mat(folder / "deviceFile.mat", "device")["EEG"]["beta"]
    assert meg.shells.beta(np.r_[1:1001]) == pytest.approx(beta, rel=1e-12, abs=0)


@pytest.fixture(scope="module")
def built_in():
    """Each of four built-in cases with its row, by name and noise."""
    cases = [c for c in paper_cases() if c.name in ("meg", "eeg") and c.noise in (0, 5)]
    pairs = zip(cases, paper_tables(cases), strict=True)
    return {(case.name, case.noise_percent): (case, row) for case, row in pairs}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["meg", "eeg"])
def test_the_built_in_cases_need_no_file(built_in, name):
    (_, clean), (_, noisy) = built_in[name, 0], built_in[name, 5]
    assert clean["best"] < noisy["best"] < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["meg", "eeg"])
def test_the_best_error_is_that_of_a_plain_least_squares_search(built_in, name):
    case, row = built_in[name, 5]
    space = case.splines()
    gram, size = space.gram(), len(case.data)
    alphas = [
        np.linalg.lstsq(
            np.r_[gram, lam * np.eye(size)], np.r_[case.data, np.zeros(size)]
        )[0]
        for lam in gram.max() * np.logspace(-6, 1, 71)
    ]
    least = case.error(space.spline(np.transpose(alphas))).min()
    assert row["best"] == pytest.approx(least, rel=0.01)
    assert row["rules"]["discrepancy"] < 2 * least


def test_the_noise_grows_with_each_value(rng):
    values = np.outer([1.0, -100.0], np.ones(20_000))
    assert add_noise(values, 5, rng).std(axis=1) == pytest.approx([0.05, 5], rel=0.02)


def test_the_error_measure_by_hand():
    truth = np.array([[1.0, 0, 0], [0, 3.0, 0]])
    assert nrmse(truth + np.array([0, 0.3, 0.4]), truth) == pytest.approx(0.5 / 2)


def test_a_wrong_folder_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"deviceFile\.mat.*clone"):
        paper_cases(tmp_path)
