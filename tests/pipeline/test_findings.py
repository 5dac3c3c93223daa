"""--band and --ica, in the analysis and the command."""

import mne
import nibabel
import numpy as np
import pandas as pd
import pytest
import scipy
from lab_files import repeated, saved
from mne.preprocessing import ICA
from simulators.experiment import PLACES, field, make_epochs
from simulators.heads import cap
from support import error

import mne_rkhs_spline as ours
from mne_rkhs_spline.cli import main
from mne_rkhs_spline.pipeline.options import Options
from mne_rkhs_spline.pipeline.reading.ica import read_ica
from mne_rkhs_spline.studies import simulate_hand_movements

ALPHA = dict(band=(8, 13), head="sphere")


@pytest.fixture(scope="module")
def file(movements, tmp_path_factory):
    return saved(movements, tmp_path_factory.mktemp("lab"), "hands_raw.fif")


@pytest.fixture(scope="module")
def ica(movements):
    return ICA(4, random_state=0).fit(movements, decim=2)


def invert(*words):
    return main(["invert", *map(str, words)])


def test_the_command_writes_a_rhythms_tables_map_and_report(
    file, ica, tmp_path, capsys
):
    ica.save(own := tmp_path / "<b>-ica.fif")
    flags = "--event", "right", "--band", 8, 13, "--tmax", 2, "--ica", own
    out = tmp_path / "out"
    assert invert(file, *flags, "--out", out) == 0
    said = capsys.readouterr().out
    assert "1 source explains" in said
    assert "in 8 to 13 Hz, from 0 to 2 s, against the baseline from -1 to 0 s" in said
    assert "4 components: 3 brain, 0 pair, 1 eye, 0 other" in said
    (source,) = pd.read_csv(out / "sources.csv").itertuples()
    assert (source.region, source.condition) == ("Precentral_L", "right")
    assert source.change_dB == pytest.approx(-8, abs=2.5)
    power = pd.read_csv(out / "power.csv", index_col="time_s")["source_1_dB"]
    assert power[0.5:].mean() == pytest.approx(source.change_dB, abs=1.5)
    regions = pd.read_csv(out / "regions.csv", index_col="region")["change_dB"]
    assert regions["Precentral_L"] < -3 < regions["Precentral_R"]
    image = nibabel.load(out / "map.nii.gz")
    lowest = np.unravel_index(image.get_fdata().argmin(), image.shape)[:3]
    place = nibabel.affines.apply_affine(image.affine, lowest)
    assert np.linalg.norm(place - [source.x, source.y, source.z]) < 30
    assert mne.read_source_estimate(out / "estimate-stc.h5").data.min() < -3
    assert list(pd.read_csv(out / "components.csv")["component"]) == [0, 1, 2, 3]
    page = (out / "report.html").read_text(encoding="utf-8")
    for part in "Change of power", "Change (dB)", "Topographies and places", "Hann":
        assert part in page
    assert "&lt;b&gt;-ica.fif" in page
    assert "<b>-ica.fif" not in page
    again = repeated(out / "report.html")
    assert again.sources.change == pytest.approx([source.change_dB])
    assert len(again.components) == 4


@pytest.mark.parametrize(
    ("options", "direct"),
    [
        (dict(), dict()),
        pytest.param(dict(baseline=True), dict(baseline=True), marks=pytest.mark.slow),
        pytest.param(
            dict(baseline_window=(-1, -0.2), subtract_evoked=True),
            dict(baseline=(-1, -0.2), subtract_evoked=True),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_contrast_is_what_the_function_gives(movements, options, direct):
    epochs = mne.Epochs(movements, tmin=-1, tmax=1.5, baseline=None, preload=True)
    analysis = ours.run_spline_analysis(
        epochs, contrast=("left", "right"), tmin=0.2, **ALPHA, **options
    )
    expected = ours.find_spline_rhythms(
        *(epochs["left"], analysis.inverse_operator, ALPHA["band"]),
        **dict(tmin=0.2, versus=epochs["right"], **direct),
    )
    assert len(expected)
    assert analysis.sources.change == pytest.approx(expected.change, abs=1e-3)
    assert "against the other condition" in str(analysis)
    assert analysis.leakage is None


@pytest.mark.slow
def test_rest_needs_no_events_and_may_reject_blinks(movements):
    raw = movements.copy().crop(20).set_annotations(None)
    raw.annotations.append(30, 10, "BAD_cable")
    analysis = ours.run_spline_analysis(raw, **ALPHA)
    assert len(analysis.sources) == 3
    assert analysis.evoked is None
    assert "212 s of continuous data went in, and 10 s were left out" in str(analysis)
    times = ours.run_spline_analysis(raw, reject=100, **ALPHA).sources.times
    blinks = raw.times[raw.get_data("Fp1")[0] > 1e-4]
    assert np.abs(times[:, None] - blinks).min() > 0.99
    assert len(times) > 60
    assert len(raw.annotations) == 1


@pytest.mark.filterwarnings("ignore:FastICA did not converge")  # on Gaussian noise
@pytest.mark.slow
def test_components_need_no_events_and_are_fitted_if_there_are_none(
    movements, tmp_path
):
    raw = movements.copy().crop(0, 100).pick(movements.ch_names[::2])
    before = raw.get_data()
    analysis = ours.run_spline_analysis(raw, ica=True, head="sphere", out=tmp_path)
    assert np.array_equal(raw.get_data(), before)
    assert analysis.sources is analysis.table is analysis.estimate is None
    # The blink is the largest. Rounding decides how the Gaussian rest is split.
    assert analysis.components["kind"][0] == "eye"
    assert "was fitted to the whole recording" in str(analysis)
    names = ["components-ica.fif", "components.csv", "components.png", "report.html"]
    assert [path.name for path in analysis.files] == names
    kept = mne.preprocessing.read_ica(tmp_path / names[0])
    table = ours.locate_spline_components(kept, analysis.inverse_operator)
    assert list(table["kind"]) == list(analysis.components["kind"])


@pytest.mark.filterwarnings("ignore:FastICA did not converge")
@pytest.mark.slow
def test_rejection_applies_to_the_fit(movements):
    raw = movements.copy().crop(0, 40).pick(movements.ch_names[::2])
    raw[3, 1020:1030] = 5e-3
    analysis = ours.run_spline_analysis(raw, ica=True, reject=1000, head="sphere")
    assert analysis.ica.n_samples_ < 39.1 * raw.info["sfreq"]
    assert analysis.ica.pre_whitener_.max() < 3e-5
    assert "For that, " in str(analysis)
    assert "more than 1000 µV" in str(analysis)


def test_an_ica_may_lack_a_channel_that_was_interpolated_later(movements):
    raw = movements.copy().crop(0, 100)
    raw.info["bads"] = ["C3"]
    ica = ICA(4, random_state=0).fit(raw, decim=2)
    expected = ours.run_spline_analysis(raw, ica=ica).components
    analysis = ours.run_spline_analysis(raw.interpolate_bads(), ica=ica)
    pd.testing.assert_frame_equal(analysis.components, expected)
    assert "It lacks C3" in str(analysis)


@pytest.mark.filterwarnings("ignore:Estimated head radius")
@pytest.mark.parametrize(
    "empty", [[], ["icachansind"], ["icawinv"], ["icachansind", "icaweights"]]
)
def test_eeglabs_ica_with_empty_fields(movements, ica, tmp_path, empty):
    path, patterns = tmp_path / "a.set", ica.get_components()
    movements.copy().crop(0, 5).export(path)
    fields = {k: v for k, v in scipy.io.loadmat(path).items() if k[0] != "_"}
    fields.update(icawinv=patterns, icaweights=np.linalg.pinv(patterns))
    fields.update(icasphere=np.eye(32), icachansind=np.arange(1.0, 33))
    scipy.io.savemat(path, fields)
    expected = mne.preprocessing.read_ica_eeglab(path)
    scipy.io.savemat(path, fields | dict.fromkeys(empty, np.empty((0, 0))))
    found, _ = read_ica(Options.of(path, ica=True))
    assert error(found.get_components(), patterns) < 1e-9
    courses = (each.get_sources(movements).get_data() for each in (found, expected))
    assert error(*courses) < 1e-9


def with_blocks(count, seed):
    """Blocks of 20 s, each with its own level of noise. Every other one has alpha."""
    rng, info = np.random.default_rng(seed), cap("biosemi32")
    data = rng.normal(0, 3e-6, (count, 32, 2000)) * rng.lognormal(
        0, 0.1, (count, 32, 1)
    )
    alpha = 60e-9 * np.sin(2 * np.pi * 10 * np.arange(2000) / 100)
    data[1::2, :, 200:] += np.outer(field("flash"), alpha[200:])
    names = np.resize(["open", "closed"], count)
    raw = mne.io.RawArray(np.hstack(data), info)
    return raw.set_annotations(mne.Annotations(20 * np.arange(count), 20, names))


@pytest.mark.slow
def test_long_blocks_are_used_whole_and_tested_as_blocks():
    options = dict(band=(8, 13), contrast=("closed", "open"))
    analysis = ours.run_spline_analysis(with_blocks(8, 0), **options)
    (source,) = analysis.table.itertuples()
    assert (
        np.linalg.norm(np.subtract((source.x, source.y, source.z), PLACES["flash"])) < 8
    )
    assert source.change_dB > 6
    assert "80 trials" in analysis.tally
    assert analysis.result.pieces == "8 blocks"
    alone = ours.run_spline_analysis(with_blocks(2, 0), band=(8, 13), event="closed")
    assert list(alone.table["lobe"]) == ["right occipital"]
    with pytest.raises(ValueError, match="too few blocks to test a rhythm: 2 and 2"):
        ours.run_spline_analysis(with_blocks(4, 0), **options)
    # Here the blocks differ, and the conditions do not.
    for seed in range(3):
        raw = with_blocks(8, seed)
        assert not len(
            ours.run_spline_analysis(raw, **options | dict(band=(20, 30))).table
        )


@pytest.mark.slow
def test_an_ica_changes_nothing_of_the_response(movements, ica):
    epochs = make_epochs()["tone"].set_montage(movements.get_montage())
    plain, both = (
        ours.run_spline_analysis(epochs, head="sphere", tmax=0.15, ica=each)
        for each in (False, ica)
    )
    assert np.array_equal(plain.estimate.data, both.estimate.data)
    assert plain.components is plain.ica is None
    assert both.ica is ica


@pytest.mark.slow
def test_eeglabs_own_ica_is_taken(data, capsys, tmp_path):
    path = data / "continuous" / "eeglab_data_epochs_ica.set"
    flags = "--band", 8, 13, "--head", "sphere", "--no-report", "--out", tmp_path
    assert invert(path, "--ica", *flags) == 0
    assert "the one that EEGLAB saved" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "components.csv")["kind"][2] == "eye"
    assert invert(path, "--ica", path.with_name("eeglab_data.set"), *flags) == 1
    assert "eeglab_data.set holds no ICA" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(the same components|has no clusters)")
def test_a_group_has_its_mean_change_and_all_components(movements, ica, tmp_path):
    people = [movements, simulate_hand_movements(1)]
    group = ours.run_spline_analysis(people, event="left", ica=ica, **ALPHA)
    each = [one.regions.get_data("Precentral_R") for one in group.analyses.values()]
    assert group.regions.get_data("Precentral_R") == pytest.approx(np.mean(each))
    assert np.mean(each) < -3
    assert group.estimate.unit == "dB"
    group.save(tmp_path, report=False)
    assert pd.read_csv(tmp_path / "group/components.csv")["file"].nunique() == 2
    assert list(pd.read_csv(tmp_path / "group/regions.csv")) == ["region", "change_dB"]
    only = ours.run_spline_analysis(people, ica=[ica, ica], head="sphere")
    assert (only.table, len(only.components)) == (None, 8)
    assert only.clusters is None  # one ICA agrees with itself
    assert "Clusters need each person's own ICA" in str(only)
    last = ours.run_spline_analysis(people, event="left", ica=[False, ica], **ALPHA)
    assert list(last.components["file"]) == ["recording_2"] * 4


def test_what_cannot_be_done_is_said(movements, file, ica, tmp_path, capsys):
    average = saved(mne.Epochs(movements).average(), tmp_path, "a-ave.fif")
    other = movements.copy().rename_channels(lambda name: f"{name}x")
    ICA(2, random_state=0).fit(other).save(tmp_path / "a-ica.fif")
    for words, message in (
        ((file, "--band", 40, 60), "Nyquist"),
        ((file, "--band", 13, 8), "a lower and a higher frequency"),
        ((file, "--band", 25, 35, "--filter", 1, 30), "beyond the data's filter"),
        ((file, "--band", 4, 7, "--event", "left", "--tmax", 0.5), "three cycles"),
        ((file, "--subtract-evoked", "--event", "left"), "Give --band too"),
        ((file,), "For a rhythm at rest, give --band"),
        ((average, "--band", 8, 13), "--band needs single trials"),
        ((average, "--ica"), "to which no ICA can be fitted"),
        ((file, "--ica", tmp_path / "a-ica.fif"), "The ICA is of other channels"),
        ((file, "--ica", average), "Cannot read an ICA"),
        ((file, "--ica", tmp_path / "none.set"), "There is no file"),
    ):
        assert invert(*words, "--head", "sphere", "--out", tmp_path / "out") == 1
        assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("out/*"))
