import json

import mne
import pytest
from mne import minimum_norm
from support import error, points_of

from mne_rkhs_spline.cli import main
from mne_rkhs_spline.studies import resolution_metrics
from mne_rkhs_spline.studies.methods import METHODS, UNITLESS
from mne_rkhs_spline.studies.scenarios import SCENARIOS


def test_the_command_gives_a_row_for_each_method_and_scenario(evoked, tmp_path):
    evoked.pick(evoked.ch_names[306::2]).save(tmp_path / "cap-ave.fif")
    assert main(["compare", str(tmp_path / "cap-ave.fif"), "--out", str(tmp_path)]) == 0
    rows = json.loads((tmp_path / "comparison.json").read_text())
    by_name = {(row["method"], row["scenario"]): row for row in rows}
    assert len(rows) == len(by_name) == len(METHODS) * len(SCENARIOS)
    for row in rows:
        low, high = row["peak_error_mm_interval"]
        assert low <= row["peak_error_mm"] <= high
        assert 0 < row["residual"] < 0.6
        # Wrong units would make an estimate worse than none at all.
        assert row["method"] in UNITLESS or row["visible_error"] < 0.95
    exact, shallow = (by_name[name, "dipole"] for name in ("spline-sLORETA", "spline"))
    assert exact["psf_peak_error_mm"] < 8 < shallow["psf_peak_error_mm"]
    assert list(tmp_path.glob("*.png"))


@pytest.mark.parametrize("function", ["psf", "ctf"])
def test_the_measures_are_mnes(evoked, cov, cortex_forward, function):
    forward = mne.convert_forward_solution(cortex_forward, force_fixed=True)
    inv = minimum_norm.make_inverse_operator(
        evoked.info, forward, cov, fixed=True, depth=None
    )
    matrix = minimum_norm.make_inverse_resolution_matrix(forward, inv, "MNE")
    points = points_of(inv["src"])
    maps = matrix if function == "psf" else matrix.T
    ours = resolution_metrics(maps, points, points[:, None])
    for found, metric in zip(ours, ("peak_err", "sd_ext"), strict=True):
        stc = minimum_norm.resolution_metrics(matrix, inv["src"], function, metric)
        assert error(100 * found, stc.data[:, 0]) < 1e-5
