import json

import mne
import numpy as np
import pytest
from mne import minimum_norm
from support import error, points_of

from mne_rkhs_spline import apply_spline_inverse, tune_spline_inverse
from mne_rkhs_spline.ball.arrays import lattice
from mne_rkhs_spline.cli import main
from mne_rkhs_spline.studies import plot_comparison, resolution_metrics
from mne_rkhs_spline.studies.finders import make_finders, on_template
from mne_rkhs_spline.studies.layouts import SPHERE
from mne_rkhs_spline.studies.measures import count_peaks, earth_movers_distance
from mne_rkhs_spline.studies.methods import METHODS, UNITLESS, Methods
from mne_rkhs_spline.studies.response_truths import RESPONSES, draw_responses
from mne_rkhs_spline.studies.responses import response_row
from mne_rkhs_spline.studies.sample_truths import SCENARIOS
from mne_rkhs_spline.studies.signals import evoked_of
from mne_rkhs_spline.studies.world import World

RELEASED_KEYS = """method scenario sensors head snr peak_error_mm peak_error_mm_interval
spatial_deviation_mm spatial_deviation_mm_interval current_error current_error_interval
visible_error visible_error_interval psf_peak_error_mm psf_spatial_deviation_mm
ctf_peak_error_mm ctf_spatial_deviation_mm residual seconds"""


@pytest.fixture(scope="module")
def world(simulation):
    evoked, cov = simulation
    points = np.add(SPHERE[:3], lattice(0.074, 0.014))
    methods = Methods(evoked.copy().pick("eeg").info, cov, SPHERE, points, 0.014)
    return World(methods, methods.spline.sphere, None)


@pytest.mark.slow
def test_the_command_gives_a_row_for_each_method_and_scenario(evoked, tmp_path):
    evoked.pick(evoked.ch_names[306::2]).save(tmp_path / "cap-ave.fif")
    assert main(["compare", str(tmp_path / "cap-ave.fif"), "--out", str(tmp_path)]) == 0
    rows = json.loads((tmp_path / "comparison.json").read_text())
    by_name = {(row["method"], row["scenario"]): row for row in rows}
    samples = [row for row in rows if row["scenario"] in SCENARIOS]
    assert len(rows) == len(by_name) == len(samples) + 11
    assert len(samples) == len(METHODS) * len(SCENARIOS)
    for row in rows:
        low, high = row["peak_error_mm_interval"]
        assert low <= row["peak_error_mm"] <= high
        assert set(RELEASED_KEYS.split()) < set(row)
    for row in samples:
        assert 0 < row["residual"] < 0.6
        # Wrong units would make an estimate worse than none at all.
        assert row["method"] in UNITLESS or row["visible_error"] < 0.95
    exact, shallow = (by_name[name, "dipole"] for name in ("spline-sLORETA", "spline"))
    assert exact["psf_peak_error_mm"] < 8 < shallow["psf_peak_error_mm"]
    assert by_name["TRAP-MUSIC", "3-sources"]["sources_found"] is None  # it was told
    pictures = {path.name for path in tmp_path.glob("*.png")}
    assert pictures == {"eeg_sphere_snr3.png", "eeg_sphere_responses.png"}
    assert len(plot_comparison(rows, show=False).axes) == 3


@pytest.mark.slow
def test_every_rival_is_used_well_enough_to_find_one_source(world):
    trials = draw_responses(world, "1-source", 3, seed=1)
    finders = make_finders(world.methods, 1.0, exact=True) | dict(
        template=on_template(world.methods)
    )
    for name, finder in finders.items():
        row = response_row(finder, trials, world.centre, seed=1)
        assert row["peak_error_mm"] < (55 if name in ("spline", "MNE") else 25), name
        assert name == "LCMV" or 0.4 < row["residual"] < 0.85, name


def test_the_tuned_spline_sees_one_trial_at_a_time(world, rng):
    inv = world.methods.spline
    data = 1e-7 * world.lead[[40, 300], 0].T
    data += inv.channels.colourer @ rng.normal(size=(inv.rank, 2))
    together = world.methods.run("spline-tuned", data, 0.1)[0]
    alone = evoked_of(inv, data[:, 1:])
    stc = apply_spline_inverse(
        alone, tune_spline_inverse(alone, inv), 0.1, pick_ori="vector"
    )
    assert error(together[..., 1:], stc.data) < 1e-3


@pytest.mark.parametrize("name", RESPONSES)
def test_a_scenario_is_what_it_says(world, name):
    scenario, inv = RESPONSES[name], world.methods.spline
    ((truth, evoked),) = draw_responses(world, name, 1, seed=2)
    assert len(truth.centres) == scenario.n_sources
    assert (len(truth.points) > scenario.n_sources) == (scenario.shape != "dipole")
    white = inv.rotation @ evoked.data
    assert (white**2).mean() == pytest.approx(2 * scenario.understated, rel=0.25)
    noise = white[inv.rank // 2 :]
    memory = (noise[:, 1:] * noise[:, :-1]).mean() / (noise**2).mean()
    assert memory == pytest.approx(scenario.memory, abs=0.12)


def test_the_distance_and_the_count_by_hand():
    points = np.outer([0, 0.01, 0.05, 0.1], [1, 0, 0])
    sizes = np.array([4.0, 2, 3, 1])
    distance = earth_movers_distance(points, sizes, points[[0, 2]], np.ones(2))
    assert distance == pytest.approx(0.1 * 0.01 + 0.1 * 0.04 + 0.1 * 0.05)
    # The second point is a flank, and the last is weak.
    assert count_peaks(points, sizes) == 2
    assert count_peaks(points[:0], sizes[:0]) == 0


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
