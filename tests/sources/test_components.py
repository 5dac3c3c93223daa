"""locate_spline_components, on patterns that MNE's forward gives."""

import mne
import numpy as np
import pytest
from mne.preprocessing import ICA
from mne.transforms import apply_trans

import mne_rkhs_spline as ours
from mne_rkhs_spline.head.mni import head_to_mni
from mne_rkhs_spline.recording.info import positions
from mne_rkhs_spline.studies.layouts import SPHERE, mne_forward
from mne_rkhs_spline.studies.movements import PLACES

HEAD = ["head_x_mm", "head_y_mm", "head_z_mm"]
pytestmark = pytest.mark.filterwarnings("ignore:The data has not been high-pass")


@pytest.fixture(scope="module")
def sphere(movements):
    return ours.make_spline_inverse(movements.info, sphere=SPHERE)


@pytest.fixture(scope="module")
def ica(movements):
    return ICA(4, random_state=0).fit(movements, decim=2)


def ica_of(patterns, info, rng, **options):
    """One that is fitted to a mixture, and the component of each pattern."""
    courses = rng.laplace(size=(len(patterns), 20_000))
    raw = mne.io.RawArray(np.transpose(patterns) @ courses, info)
    ica = ICA(len(patterns), random_state=0, **options).fit(raw)
    alike = np.abs(courses @ ica.get_sources(raw).get_data().T)
    return ica, alike.argmax(axis=1)


@pytest.mark.filterwarnings("ignore:FastICA did not converge")  # on Gaussian noise
def test_rhythms_are_brain_and_blinks_are_eyes(movements, sphere):
    # With more steps among the Gaussian components, rounding would decide the result.
    ica = ICA(8, random_state=0, max_iter=25).fit(movements)
    table = ours.locate_spline_components(ica, sphere)
    assert list(table.index) == [*range(8)]
    assert table.index.name == "component"
    table = table[:4]  # the rest are of the ongoing activity
    assert sorted(table["kind"]) == ["brain", "brain", "brain", "eye"]
    brain = table[table["kind"] == "brain"].sort_values("head_x_mm")
    assert brain[HEAD].to_numpy() == pytest.approx(1e3 * PLACES[[0, 2, 1]], abs=4)
    # The hand areas lie on the border of the frontal and the parietal lobes.
    lobes = brain["lobe"].str.replace("parietal", "frontal")
    assert list(lobes) == ["left frontal", "right occipital", "right frontal"]
    assert (table["unexplained"] < 0.05).all()
    theirs = ours.locate_points(brain[HEAD].to_numpy() / 1e3, sphere, "lobes")
    named = ours.locate_spline_components(ica, sphere, "lobes").loc[brain.index]
    assert list(named["region"]) == list(theirs["region"])
    assert named[[*"xyz"]].to_numpy() == pytest.approx(theirs[[*"xyz"]].to_numpy())


def test_each_kind_is_told_apart(template_inv, template_forward, rng):
    lead = template_forward["sol"]["data"].reshape(64, -1, 3)
    to_mni = head_to_mni(template_inv.info, template_inv.sources)
    points = 1e3 * apply_trans(to_mni, template_forward["source_rr"])

    def at(*place):
        return lead[:, np.linalg.norm(points - place, axis=1).argmin(), 2]

    muscle = np.zeros(64)
    muscle[mne.pick_channels(template_inv.ch_names, ["T7", "FT7"])] = 100, -60
    patterns = [
        at(-28, 28, 42),
        at(-49, -21, 7) + 0.8 * at(49, -21, 7),
        muscle,
        at(35, 42, 28) - at(-35, -70, 35) + at(49, -56, -7),
    ]
    ica, numbers = ica_of(1e-8 * np.array(patterns), template_inv.info, rng)
    table = ours.locate_spline_components(ica, template_inv).iloc[numbers]
    assert list(table["kind"]) == ["brain", "pair", "other", "other"]
    places = table[[*"xyz"]].to_numpy()
    assert places[:2] == pytest.approx(np.array([[-28, 28, 42], [-49, -21, 7]]), abs=4)
    assert list(table["region"] == "") == [False, False, True, True]
    # What is unexplained is what least squares leave of the average-referenced pattern.
    last, grid = table.iloc[3], template_forward["source_rr"]
    near = lead[:, np.linalg.norm(1e3 * grid - [*last[HEAD]], axis=1).argmin()]
    pattern = patterns[3] - patterns[3].mean()
    left = np.linalg.lstsq(near - near.mean(axis=0), pattern)[1] / (pattern @ pattern)
    assert last["unexplained"] == pytest.approx(left.item(), abs=0.05)


@pytest.mark.parametrize("whitened", [False, True])
@pytest.mark.slow
def test_meg_and_eeg_keep_their_units_through_the_icas_whitener(
    inv, cov, rng, whitened
):
    places = np.array([[0.04, 0.02, 0.07], [-0.02, -0.05, 0.06]])
    lead = mne_forward(inv.info, places, inv.sphere)["sol"]["data"]
    patterns = 1e-8 * lead.reshape(-1, 2, 3) @ [0.5, 0.7, -0.3]
    ica, numbers = ica_of(
        patterns.T, inv.info, rng, noise_cov=cov if whitened else None
    )
    table = ours.locate_spline_components(ica, inv).iloc[numbers]
    assert table[HEAD].to_numpy() == pytest.approx(1e3 * places, abs=1)
    assert (table["unexplained"] < 0.01).all()


def test_a_cortex_serves_as_the_head(template_cortex_inv, template_forward, rng):
    inv = template_cortex_inv
    rows = np.array([1500, 4000])
    patterns = 1e-8 * template_forward["sol"]["data"][:, 3 * rows + 2].T
    ica, numbers = ica_of(patterns, inv.info, rng)
    table = ours.locate_spline_components(ica, inv).iloc[numbers]
    truth = 1e3 * template_forward["source_rr"][rows]
    assert np.linalg.norm(table[HEAD] - truth, axis=1).max() < 15


def test_order_reference_and_further_channels_do_not_matter(movements, ica, sphere):
    expected = ours.locate_spline_components(ica, sphere).sort_values("x")
    raw = (
        movements.copy()
        .set_eeg_reference(["Cz"])
        .reorder_channels(movements.ch_names[::-1])
    )
    other = ICA(4, random_state=0).fit(raw, decim=2)
    fewer = movements.copy().drop_channels("P7")
    table = ours.locate_spline_components(
        other, ours.make_spline_inverse(fewer.info, sphere=SPHERE)
    )
    table = table.sort_values("x")
    assert list(table["kind"]) == list(expected["kind"])
    assert table[HEAD].to_numpy() == pytest.approx(expected[HEAD].to_numpy(), abs=6)


def test_the_plot_has_each_topography_beside_its_place(ica, sphere):
    table = ours.locate_spline_components(ica, sphere)
    number = int(table["x"].idxmin())
    fig = ours.plot_spline_components(
        ica, sphere, [number, 0], on_brain=True, show=False
    )
    assert fig.texts[0].get_text().startswith(f"{number}: brain, ")
    scalp, _, top = fig.axes[:3]
    assert (len(fig.axes), len(scalp.images)) == (6, 1)
    (dot,) = (line for line in top.lines if line.get_marker() == "o")
    assert dot.get_xydata()[0] == pytest.approx(table.loc[number, ["x", "y"]].tolist())
    assert len(ours.plot_spline_components(ica, sphere, show=False).axes) == 12


def test_an_ica_that_does_not_suit_is_refused(movements, ica, sphere):
    part = movements.copy().crop(0, 30)
    projected = part.copy().add_proj(mne.compute_proj_raw(part, n_eeg=1)).apply_proj()
    for unsuited, message in (
        ("ica.fif", "read_ica"),
        (ICA(4), "Call ica.fit"),
        (
            ICA(2, random_state=0).fit(part, part.ch_names[1:]),
            "other channels: it lacks Fp1",
        ),
        (ICA(2, random_state=0).fit(projected), "without these projectors of the ICA"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            ours.locate_spline_components(unsuited, sphere)
    for picks in 4, [-1], [], "all", 0.5:
        with pytest.raises(ValueError, match="from 0 to 3"):
            ours.plot_spline_components(ica, sphere, picks)


@pytest.mark.filterwarnings("ignore:FastICA did not converge")
def test_an_ica_with_nothing_of_the_brain_is_told_why(movements, sphere, rng):
    def warns(raw, message, inv=sphere, count=3):
        ica = ICA(count, random_state=0, max_iter=25).fit(raw)
        with pytest.warns(
            RuntimeWarning, match=f"No component is of the brain.*{message}"
        ):
            ours.locate_spline_components(ica, inv)

    shuffled = rng.permutation(movements.get_data())
    warns(mne.io.RawArray(shuffled, movements.info), "places are likely those of other")
    # These are smooth on the scalp, but too tangled for one source.
    waves = np.cos(positions(movements.info) @ rng.normal(0, 22, (3, 3)))
    data = 1e-5 * waves @ rng.laplace(size=(3, 5000))
    warns(mne.io.RawArray(data, movements.info), "Artefacts may fill")
    warns(mne.io.RawArray(data[:, :100], movements.info), "100 samples.* about 180")
    unfiltered = mne.create_info(movements.ch_names, 100.0, "eeg")
    unfiltered.set_montage(movements.get_montage())
    warns(mne.io.RawArray(data, unfiltered), "high-pass of 0 Hz")
    loose = 1e-4 * np.eye(32)[:, [3, 12]] @ rng.laplace(size=(2, 5000))
    few = mne.io.RawArray(loose, movements.info).pick(range(0, 32, 3))
    warns(few, "rank 10", ours.make_spline_inverse(few.info, sphere=SPHERE), 2)
