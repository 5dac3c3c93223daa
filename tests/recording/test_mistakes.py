"""Ordinary mistakes, at every entry point."""

import subprocess
import sys

import mne
import numpy as np
import pytest
from support import error, points_of

import mne_rkhs_spline as ours
from mne_rkhs_spline import apply_spline_inverse, make_spline_inverse
from mne_rkhs_spline.studies.layouts import SPHERE

CENTRE = np.array(SPHERE[:3])


def power(evoked, inv):
    with np.errstate(invalid="ignore"):
        matrix = evoked.data @ evoked.data.T
    cov = mne.Covariance(matrix, evoked.ch_names, [], [], 9)
    return ours.apply_spline_inverse_cov(cov, evoked.info, inv)


ENTRIES = dict(
    evoked=apply_spline_inverse,
    raw=lambda e, inv: ours.apply_spline_inverse_raw(
        mne.io.RawArray(e.data, e.info), inv
    ),
    epochs=lambda e, inv: ours.apply_spline_inverse_epochs(
        mne.EpochsArray([e.data], e.info, proj=False), inv
    ),
    cov=power,
    fit=ours.fit_spline,
    peaks=ours.find_spline_peaks,
    sources=ours.find_spline_sources,
    adapt=ours.adapt_spline_inverse,
    regions=ours.extract_spline_regions,
    tune=ours.tune_spline_inverse,
    rofmp=ours.apply_rofmp,
    l1=ours.apply_spline_l1,
)


def spoil(evoked, fault):
    """Change data after their operator was made; return what must be named."""
    name = evoked.ch_names[5]
    if fault == "missing":
        evoked.drop_channels([name])
    elif fault == "bad":
        evoked.info["bads"] = [name]
    elif fault == "type":
        evoked.set_channel_types({name: "misc"}, on_unit_change="ignore")
    elif fault == "projector":
        projs = mne.compute_proj_evoked(evoked, n_grad=1, n_mag=0, n_eeg=0)
        return evoked.add_proj(projs).info["projs"][-1]["desc"]
    else:
        evoked.data[5, 2] = float(fault)
    return name


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("fault", ["missing", "bad", "type", "projector", "nan", "inf"])
def test_spoilt_data_are_refused_by_name(evoked, inv, entry, fault):
    name = spoil(evoked, fault)
    with pytest.raises(ValueError, match=name):
        ENTRIES[entry](evoked, inv)


@pytest.mark.parametrize("entry", ["evoked", "raw", "epochs", "cov", "fit"])
def test_a_moved_head_warns_with_the_distance(evoked, inv, entry):
    evoked.info["dev_head_t"]["trans"][0, 3] += 0.007
    with pytest.warns(RuntimeWarning, match=r"7\.0 mm"):
        ENTRIES[entry](evoked, inv)


def test_nan_in_an_unused_channel_does_no_harm(evoked, cov):
    evoked.info["bads"] = [evoked.ch_names[5]]
    inv = make_spline_inverse(evoked.info, None, cov)
    expected = apply_spline_inverse(evoked, inv).data
    evoked.data[5] = cov["data"][5] = np.nan
    stc = apply_spline_inverse(evoked, make_spline_inverse(evoked.info, None, cov))
    assert np.array_equal(stc.data, expected)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e-20])
def test_a_broken_covariance_is_refused_by_name(evoked, cov, value):
    cov["data"][5] = value
    with pytest.raises(ValueError, match=evoked.ch_names[5]):
        make_spline_inverse(evoked.info, None, cov)


@pytest.mark.slow
@pytest.mark.parametrize("pick", [5, 320])
@pytest.mark.parametrize("fault", ["nan", "zero", "no covariance"])
def test_an_unusable_channel_is_left_out_and_named(evoked, cov, pick, fault):
    name, whole = evoked.ch_names[pick], cov
    if fault == "no covariance":
        cov = mne.pick_channels_cov(cov, exclude=[name])
    else:
        evoked.info["chs"][pick]["loc"][:3] = np.nan if fault == "nan" else 0
    with pytest.warns(RuntimeWarning, match=name):
        stc = apply_spline_inverse(evoked, make_spline_inverse(evoked.info, None, cov))
    evoked.info["bads"] = [name]  # then there is nothing to warn of
    inv = make_spline_inverse(evoked.info, None, whole)
    assert error(stc.data, apply_spline_inverse(evoked, inv).data) < 1e-9


def test_no_positions_at_all_are_refused():
    with pytest.raises(ValueError, match=r"No channel is left.*set_montage"):
        make_spline_inverse(mne.create_info(8, 100.0, "eeg"))


def test_a_flat_channel_is_named(evoked, inv):
    evoked.data[5] = 0
    with pytest.warns(RuntimeWarning, match=evoked.ch_names[5]):
        assert np.isfinite(apply_spline_inverse(evoked, inv).data).all()


@pytest.mark.parametrize("picks", ["meg", "eeg"])
@pytest.mark.parametrize(("factor", "unit"), [(1000, "millim"), (100, "centim")])
def test_other_units_are_refused_even_with_a_sphere(evoked, picks, factor, unit):
    for ch in evoked.pick(picks).info["chs"]:
        ch["loc"][:3] *= factor
    with pytest.raises(ValueError, match=unit):
        make_spline_inverse(evoked.info, sphere=SPHERE)


def test_eeg_needs_no_head_position(evoked):
    evoked.pick("eeg").info["dev_head_t"] = None
    assert make_spline_inverse(evoked.info).rank == 73


def move_coil(evoked, distance):
    """Put a magnetometer this far above the centre; the helmet's origin is near it."""
    evoked.pick("mag").info["chs"][5]["loc"][:] = np.r_[
        0, 0, distance - 0.002, np.eye(3).flat
    ]
    return evoked.ch_names[5]


def test_a_coil_in_the_ball_is_refused_with_a_radius_that_works(evoked):
    name = move_coil(evoked, 0.07)
    with pytest.raises(ValueError, match=rf"{name}.*mm for the scalp") as caught:
        make_spline_inverse(evoked.info, sphere=SPHERE)
    scalp = float(str(caught.value).split(" mm for the scalp")[0].split()[-1])
    assert make_spline_inverse(evoked.info, sphere=(*CENTRE, scalp / 1e3)).rank == 102


@pytest.mark.slow
def test_a_coil_under_the_scalp_runs_to_full_accuracy(evoked):
    move_coil(evoked, 0.082)
    invs = [
        make_spline_inverse(evoked.info, sphere=SPHERE, tol=t) for t in (1e-4, 1e-9)
    ]
    for method in "spline", "sLORETA":
        stcs = [apply_spline_inverse(evoked, inv, method=method) for inv in invs[:1]]
        stcs.append(
            apply_spline_inverse(evoked, invs[1], method=method, verbose="error")
        )
        assert error(stcs[0].data, stcs[1].data) < 1e-4


@pytest.mark.parametrize("picks", ["meg", "eeg", "data"])
def test_a_source_at_the_centre_is_the_limit(evoked, picks):
    src = CENTRE + np.array([[0, 0, 0], [1e-9, 0, 0], [0, 0, 0.05]])
    inv = make_spline_inverse(evoked.pick(picks).info, sphere=SPHERE, src=src)
    for method in "dSPM", "sLORETA", "spline":
        values = apply_spline_inverse(evoked, inv, method=method).data
        assert np.isfinite(values).all()
    assert np.abs(values[0] - values[1]).max() < 1e-6 * values[2].max()
    assert values[0].any() == (picks != "meg")


def test_sources_outside_the_ball_are_dropped(evoked, inv):
    points = CENTRE + np.outer([0.08, 0.05, 0.085, 0.1, 0.07], [0, 0, 1])
    with pytest.warns(RuntimeWarning, match="3 of 5"):
        few = make_spline_inverse(evoked.info, sphere=SPHERE, src=points)
    stc = apply_spline_inverse(evoked, few, pick_ori="vector")
    assert stc.vertices[0].tolist() == [1, 4]
    assert error(stc.data, ours.fit_spline(evoked, few)(points[[1, 4]])) < 1e-9
    with pytest.raises(ValueError, match="metres"):
        make_spline_inverse(evoked.info, sphere=SPHERE, src=1e3 * points_of(inv.src))


@pytest.mark.parametrize(
    ("option", "allowed"),
    [
        *[(dict(lambda2=each), "'gcv'") for each in (-1, np.nan, np.inf, "gvc", None)],
        (dict(method="dspm"), "'dSPM'"),
        (dict(method="LORETA"), "sLORETA"),
        (dict(unit="nAm"), "density"),
        (dict(unit="Am"), "a shell"),
        (dict(method="dSPM", unit="Am"), "no unit"),
        (dict(method="eLORETA", method_params=dict(tol=1)), "max_iter"),
        (dict(pick_ori="max-power"), "'vector'"),
        (dict(label=[10**6]), "no point"),
    ],
)
def test_bad_options_are_refused_with_what_is_allowed(evoked, inv, option, allowed):
    with pytest.raises(ValueError, match=allowed):
        apply_spline_inverse(evoked, inv, **option)


@pytest.mark.parametrize(
    ("option", "allowed"),
    [
        *[(dict(kernel=each), "0 < h < 1") for each in (-0.5, 1, np.nan, "smooth")],
        (dict(sphere=(0, 0, 40, 90)), "millimetres"),
        (dict(sphere="fit"), "make_sphere_model"),
        *[(dict(rank=each), "'full'") for each in ("half", 60, dict(meg=0))],
        (dict(tol=0), "tol must be"),
        (dict(forward=np.eye(3)), "covariance comes third"),
    ],
)
def test_bad_settings_are_refused_with_what_is_allowed(evoked, option, allowed):
    with pytest.raises((ValueError, TypeError), match=allowed):
        make_spline_inverse(evoked.info, **option)


OVERSIZED = """
import resource, mne, numpy as np, mne_rkhs_spline as ours
from mne_rkhs_spline.studies.layouts import SPHERE, builtin_info
info = builtin_info()
inv = ours.make_spline_inverse(info, src=ours.setup_sphere_grid(SPHERE, ico=6))
long = mne.io.RawArray(np.broadcast_to(0.0, (380, 10**7)), info)
many, tight = mne.create_info(6000, 100.0, "eeg"), (0, 0, 0.038, 0.115)
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**28,) * 2)
for call in (
    lambda: ours.setup_sphere_grid(SPHERE, pos=0.005),
    lambda: ours.setup_sphere_grid(SPHERE, ico=12),
    lambda: ours.setup_sphere_grid((0, 0, 0, 9.7), pos=1.0),
    lambda: ours.make_spline_inverse(many),
    lambda: ours.make_spline_inverse(info, kernel=0.999, tol=1e-16, sphere=tight),
    lambda: ours.apply_spline_inverse_raw(long, inv),
):
    try:
        call()
    except ValueError as error:
        print("refused:", error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="It caps memory as Linux does.")
def test_sizes_past_the_limits_are_refused_under_a_memory_cap():
    said = subprocess.check_output([sys.executable, "-c", OVERSIZED], text=True)
    refusals = [line for line in said.splitlines() if line.startswith("refused")]
    causes = "grid points", "grid points", "radius", "channels", "degree", "result"
    for line, cause in zip(refusals, causes, strict=True):
        assert cause in line
