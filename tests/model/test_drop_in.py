"""Every public function of mne.minimum_norm, given our operator as it is."""

import copy
import inspect
import pickle
from functools import partial

import mne
import numpy as np
import pytest
from mne import minimum_norm as mn
from simulators import spaces
from support import error

import mne_rkhs_spline as ours
from mne_rkhs_spline import apply_spline_inverse
from mne_rkhs_spline.model.mne_compat.export import Export

LAMBDA2 = 0.2


class Case:
    """An operator, some data, and what our own functions make of them."""

    def __init__(self, kind, folder):
        self.kind, self.folder, self.inv = kind, folder, spaces.operator(kind)
        self.forward, self.evoked = spaces.forward(kind), spaces.recording()[0]
        self.unit = "density" if kind == "shell" else "Am"
        info, rng = self.evoked.info, np.random.default_rng(0)
        trials = self.evoked.data * rng.uniform(0.5, 1.5, (3, *self.evoked.data.shape))
        self.epochs = mne.EpochsArray(trials, info)
        self.raw = mne.io.RawArray(np.hstack(trials), info)

    def ours(self, data, pick_ori="vector"):
        """The estimates for data of shape (n_channels, n_times)."""
        evoked = mne.EvokedArray(data, self.evoked.info)
        return apply_spline_inverse(
            evoked, self.inv, LAMBDA2, "MNE", pick_ori, unit=self.unit
        ).data

    def resolution(self, fixed=False):
        forward = self.forward
        if fixed or self.kind == "fixed":
            forward = mne.convert_forward_solution(forward, force_fixed=True)
        return mn.make_inverse_resolution_matrix(forward, self.inv, "MNE", LAMBDA2)

    def power(self, freqs, component=lambda vectors: vectors):
        """Morlet power of the moments, summed over directions, and its epochs' mean."""
        vectors = np.array([component(self.ours(each)) for each in self.epochs])
        flat = vectors.reshape(3, -1, vectors.shape[-1])
        power = mne.time_frequency.tfr_array_morlet(
            flat, 500.0, freqs, 2, zero_mean=False, output="avg_power"
        )
        return power.reshape(vectors.shape[1], -1, *power.shape[1:]).sum(axis=1)


def check_apply_inverse(c):
    orientations = [None, "vector"]
    orientations += ["normal"] * (c.kind in ("surface", "loose", "shell"))
    for method, unit in ("MNE", c.unit), ("dSPM", None):
        for pick_ori in orientations:
            arguments = c.evoked, c.inv, LAMBDA2, method, pick_ori
            theirs, left = mn.apply_inverse(*arguments, return_residual=True)
            stc, residual = apply_spline_inverse(
                *arguments, return_residual=True, unit=unit
            )
            assert error(theirs.data, stc.data) < 1e-6
            assert error(left.data, residual.data) < 1e-6


def check_apply_inverse_raw(c):
    stc = mn.apply_inverse_raw(c.raw, c.inv, LAMBDA2, "MNE")
    assert error(stc.data, c.ours(c.raw.get_data(), None)) < 1e-6


def check_apply_inverse_epochs(c):
    stcs = mn.apply_inverse_epochs(c.epochs, c.inv, LAMBDA2, "MNE")
    assert error(stcs[2].data, c.ours(c.epochs.get_data()[2], None)) < 1e-6


def check_apply_inverse_cov(c):
    data = c.evoked.data
    cov = mne.Covariance(data @ data.T, c.evoked.ch_names, [], [], 99)
    stc = mn.apply_inverse_cov(cov, c.evoked.info, c.inv, 1, LAMBDA2, "MNE")
    assert error(stc.data[:, 0], (c.ours(data) ** 2).sum(axis=(1, 2))) < 1e-6


def check_apply_inverse_tfr_epochs(c):
    tfr = c.epochs.compute_tfr("morlet", [20.0], n_cycles=2, output="complex")
    ((first, *_),) = mn.apply_inverse_tfr_epochs(
        tfr, c.inv, LAMBDA2, "MNE", pick_ori="vector"
    )
    assert error(first.data, c.ours(tfr.data[0, :, 0])) < 1e-6


def check_source_induced_power(c):
    power, _ = mn.source_induced_power(
        c.epochs, c.inv, [20.0], None, LAMBDA2, "MNE", n_cycles=2, pca=False
    )
    assert error(power, c.power([20.0])) < 1e-6


def check_source_band_induced_power(c):
    arguments = c.epochs, c.inv, dict(beta=[20, 21]), None, LAMBDA2, "MNE"
    if c.kind == "fixed":  # it takes a free operator's normal, so MNE's own fails too
        with pytest.raises(ValueError):
            mn.source_band_induced_power(*arguments, n_cycles=2)
        return
    stcs = mn.source_band_induced_power(*arguments, n_cycles=2, pca=False)
    in_volume = "volume" in c.kind  # where MNE takes z for the normal
    normals = np.array([[0, 0, 1.0]]) if in_volume else c.inv.sources.normals
    expected = c.power([20.0, 21.0], lambda vectors: normals[:, None] @ vectors)
    assert error(stcs["beta"].data, expected.mean(axis=1)) < 1e-6


def check_compute_source_psd(c):
    n_times = len(c.epochs.times)
    stc = mn.compute_source_psd(
        c.raw, c.inv, LAMBDA2, "MNE", n_fft=n_times, overlap=0, pca=False
    )
    each = mn.compute_source_psd_epochs(
        c.epochs, c.inv, LAMBDA2, "MNE", pca=False, bandwidth="hann"
    )
    assert error(stc.data, np.mean([one.data for one in each], axis=0)) < 1e-6


def check_compute_source_psd_epochs(c):
    stcs = mn.compute_source_psd_epochs(
        c.epochs, c.inv, LAMBDA2, "MNE", fmin=5, pca=False, bandwidth=20.0
    )
    frames = mn.prepare_inverse_operator(c.inv, 1, LAMBDA2)["source_nn"]
    moments = frames.reshape(c.inv["nsource"], -1, 3) @ c.ours(c.epochs.get_data()[0])
    psd = mne.time_frequency.psd_array_multitaper(moments, 500.0, 5, 200, 20.0)[0]
    assert error(stcs[0].data, np.linalg.norm(psd, axis=1)) < 1e-6


def check_prepare_inverse_operator(c):
    prepared = mn.prepare_inverse_operator(c.inv, 7, LAMBDA2, "dSPM")
    evoked = mne.EvokedArray(c.evoked.data, c.evoked.info, nave=7)
    expected = apply_spline_inverse(evoked, c.inv, LAMBDA2, "dSPM").data
    for apply in mn.apply_inverse, apply_spline_inverse:
        stc = apply(c.evoked, prepared.copy(), 9.0, "dSPM", prepared=True)
        assert error(stc.data, expected) < 1e-6
    assert c.inv["nave"] == 1
    assert "reginv" not in c.inv


def check_write_inverse_operator(c):
    mn.write_inverse_operator(c.folder / "a-inv.fif", c.inv)
    read = mn.read_inverse_operator(c.folder / "a-inv.fif")
    assert read["units"] == ("Am/m^3" if c.kind == "shell" else "Am")
    evoked = mne.EvokedArray(c.evoked.data, c.evoked.info)
    stc = mn.apply_inverse(evoked, read, LAMBDA2, "MNE", "vector")
    assert error(stc.data, c.ours(evoked.data)) < 1e-4


def check_compute_rank_inverse(c):
    assert mn.compute_rank_inverse(c.inv) == len(c.evoked.ch_names) - 1


def check_estimate_snr(c):
    theirs = mn.make_inverse_operator(c.evoked.info, c.forward, spaces.recording()[1])
    (snr, fitted), expected = (mn.estimate_snr(c.evoked, i) for i in (c.inv, theirs))
    assert error(snr, expected[0]) < 1e-6
    assert abs(int(fitted.argmax()) - int(expected[1].argmax())) < 8


def check_make_inverse_resolution_matrix(c):
    forward = c.forward
    if c.kind in ("fixed", "loose", "mixed"):
        forward = mne.convert_forward_solution(forward, True, c.kind == "fixed")
    pick_ori = None if c.kind == "fixed" else "vector"
    expected = c.ours(forward["sol"]["data"][:, :9], pick_ori).reshape(-1, 9)
    assert error(c.resolution()[:, :9], expected) < 1e-5


def _check_spread(get, c):
    matrix, width = c.resolution(), 1 if c.kind == "fixed" else 3
    columns = (matrix if get is mn.get_point_spread else matrix.T)[:, :width]
    expected = np.linalg.norm(columns.reshape(-1, width, width), axis=1)
    assert error(np.abs(get(matrix, c.inv, [0]).data), expected) < 1e-9


def check_resolution_metrics(c):
    if c.inv.src.kind != "surface":
        with pytest.raises((IndexError, ValueError)):  # as for MNE's own operator
            mn.resolution_metrics(c.resolution(), c.inv["src"])
        return
    errors = mn.resolution_metrics(c.resolution(fixed=True), c.inv["src"]).data
    assert 0.5 < errors.mean() < 5  # cm


CHECKS = {
    name.removeprefix("check_"): check
    for name, check in list(globals().items())
    if name.startswith("check_")
}
CHECKS["get_point_spread"] = partial(_check_spread, mn.get_point_spread)
CHECKS["get_cross_talk"] = partial(_check_spread, mn.get_cross_talk)
TAKE_NO_OPERATOR = {
    "INVERSE_METHODS",
    "InverseOperator",
    "make_inverse_operator",
    "read_inverse_operator",
}


def test_the_sweep_knows_every_public_function():
    assert set(mn.__all__) == set(CHECKS) | TAKE_NO_OPERATOR


# One operator with a forward and one without are enough for a quick run.
CASES = [
    kind if kind in ("loose", "shell") else pytest.param(kind, marks=pytest.mark.slow)
    for kind in spaces.KINDS
]


@pytest.fixture(scope="module", params=CASES)
def case(request, tmp_path_factory):
    return Case(request.param, tmp_path_factory.mktemp("operators"))


@pytest.mark.parametrize("name", CHECKS)
def test_mnes_function_takes_the_operator(case, name):
    CHECKS[name](case)


@pytest.mark.parametrize("kind", ["surface", "loose", "fixed", "volume", "mixed"])
def test_it_has_mnes_keys_and_their_values(kind):
    (evoked, cov), inv = spaces.recording(), spaces.operator(kind)
    options = dict(loose=1.0, depth=None) | spaces.OPTIONS.get(kind, {})
    options.update(dict(loose="auto") if kind == "fixed" else {})
    theirs = mn.make_inverse_operator(evoked.info, spaces.forward(kind), cov, **options)
    assert isinstance(inv, mn.InverseOperator)
    assert set(inv) == set(theirs) | {"nchan"}
    for key in "nsource", "source_ori", "methods", "units", "coord_frame", "nave":
        assert inv[key] == theirs[key]
    for key in "orient_prior", "depth_prior":
        assert (inv[key] is None) == (theirs[key] is None)
        if inv[key] is not None:
            found, expected = inv[key]["data"], theirs[key]["data"]
            assert error(found / found.max(), expected / expected.max()) < 1e-5
    assert "Source orientation" in inv._repr_html_()


def test_mnes_arrays_are_computed_once_and_only_when_read(monkeypatch):
    calls, leads = [], Export._leads
    monkeypatch.setattr(Export, "_leads", lambda self: calls.append(1) or leads(self))
    evoked, inv = spaces.recording()[0], spaces.operator("volume")
    apply_spline_inverse(evoked, pickle.loads(pickle.dumps(inv.copy())))
    assert "eigen_leads" in inv and len(inv) == len(list(inv.keys())) and repr(inv)
    assert inv["src"] is inv.src and inv["info"].ch_names == inv.ch_names
    assert not calls
    size = len(pickle.dumps(inv))
    for _ in range(2):
        mn.apply_inverse(evoked, inv)
    assert len(calls) == 1
    assert len(pickle.dumps(inv)) < size + inv["eigen_leads"]["data"].nbytes / 2


def test_it_behaves_as_a_dict_and_its_copies_are_its_own():
    evoked, inv = spaces.recording()[0], spaces.operator("volume")
    before = mn.apply_inverse(evoked, inv, method="MNE").data
    for twin in inv.copy(), copy.deepcopy(inv), pickle.loads(pickle.dumps(inv)):
        twin["eigen_leads"]["data"] *= 2
        twin["note"] = "doubled"
        again = pickle.loads(pickle.dumps(twin.copy()))
        assert again["note"] == "doubled"
        assert (
            error(mn.apply_inverse(evoked, again, method="MNE").data, 2 * before) < 1e-9
        )
        assert twin.pop("nchan") == len(evoked.ch_names)
        assert "nchan" not in twin.copy()
    assert error(mn.apply_inverse(evoked, inv, method="MNE").data, before) < 1e-12
    assert inv.get("note") is None and set(dict(inv)) == set(inv)
    assert inv == inv != inv.copy() and {inv: 1}[inv]
    with pytest.raises(KeyError):
        inv["colorer"]


def test_an_operator_that_is_prepared_in_place_stays_right():
    evoked, inv = spaces.recording()[0], spaces.operator("shell")
    expected = apply_spline_inverse(evoked, inv, LAMBDA2, "dSPM", "normal").data
    for _ in range(2):
        mn.prepare_inverse_operator(inv, evoked.nave, LAMBDA2, copy=False)
    for apply in mn.apply_inverse, apply_spline_inverse:
        stc = apply(evoked, inv, LAMBDA2, "dSPM", "normal", prepared=True)
        assert error(stc.data, expected) < 1e-6


def test_mnes_own_operator_is_refused_with_the_fix():
    evoked, cov = spaces.recording()
    theirs = mn.make_inverse_operator(evoked.info, spaces.forward("volume"), cov)
    with pytest.raises(TypeError, match=r"got InverseOperator.*make_spline_inverse"):
        apply_spline_inverse(evoked, theirs)


@pytest.mark.parametrize(
    ("theirs", "mine"),
    [
        (mn.make_inverse_operator, ours.make_spline_inverse),
        (mn.apply_inverse, ours.apply_spline_inverse),
        (mn.apply_inverse_raw, ours.apply_spline_inverse_raw),
        (mn.apply_inverse_epochs, ours.apply_spline_inverse_epochs),
        (mn.apply_inverse_cov, ours.apply_spline_inverse_cov),
    ],
)
def test_arguments_have_mnes_positions(theirs, mine):
    parameters = inspect.signature(mine).parameters.values()
    by_position = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert by_position == list(inspect.signature(theirs).parameters)
