import os

import matplotlib
import mne
import numpy as np
import pytest
import real_data
from simulators import heads, people
from simulators.geometry import ball_points

from mne_rkhs_spline import (
    make_spline_inverse,
    make_template_forward,
    setup_sphere_grid,
)
from mne_rkhs_spline.ball import Sensors, Shells
from mne_rkhs_spline.studies import simulate_hand_movements, simulate_visual_response
from mne_rkhs_spline.studies.layouts import SPHERE

matplotlib.use("agg")
mne.set_log_level("warning")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """Keep the user's cache out of the tests, and the tests out of it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())  # which has the fonts
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def sensors(rng):
    """20 magnetometers and 15 electrodes, at random."""
    coils = ball_points(rng, 20, 0.1, 0.12)
    electrodes = ball_points(rng, 15, 0.08, 0.085)
    return Sensors(Shells.paper(), coils, ball_points(rng, 20, 1, 1), electrodes)


@pytest.fixture(scope="session")
def simulation():
    return simulate_visual_response()


@pytest.fixture(scope="session")
def movements():
    return simulate_hand_movements()


@pytest.fixture
def evoked(simulation):
    """Nine samples about the peak of the built-in response."""
    return simulation[0].copy().crop(0.082, 0.098)


@pytest.fixture
def cov(simulation):
    return simulation[1].copy()


def _operator(simulation, **grid):
    evoked, cov = simulation
    src = setup_sphere_grid(SPHERE, **grid)
    return make_spline_inverse(evoked.info, None, cov, sphere=SPHERE, src=src)


@pytest.fixture(scope="session")
def inv(simulation):
    return _operator(simulation, ico=2)


@pytest.fixture(scope="session")
def volume_inv(simulation):
    return _operator(simulation, pos=12.0)


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which only CI must have."""
    if not real_data.DATA.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"The test data are not in {real_data.DATA}")
    return real_data.DATA


@pytest.fixture
def sample(data):
    return real_data.read_sample()


@pytest.fixture
def recording(data):
    return real_data.read_recording


@pytest.fixture(scope="session")
def person(data):
    """A real head that no constant was chosen on."""
    return people.make_person(7)


@pytest.fixture(scope="session")
def bem(data):
    return real_data.sample_bem()


@pytest.fixture(scope="session")
def subjects_dir(tmp_path_factory):
    folder = tmp_path_factory.mktemp("subjects")
    heads.write_cortex(folder)
    return folder


@pytest.fixture(scope="session")
def cortex(subjects_dir):
    return mne.setup_source_space(
        "fsaverage", "ico3", subjects_dir=subjects_dir, add_dist=False
    )


@pytest.fixture(scope="session")
def cortex_forward(simulation, cortex):
    sphere = mne.make_sphere_model((0.0, 0.01, 0.04), None)
    return mne.make_forward_solution(
        simulation[0].info, "fsaverage", cortex, sphere, eeg=False
    )


@pytest.fixture(scope="session")
def template_forward():
    """64 electrodes of a standard montage, on the default volume."""
    return make_template_forward(heads.cap())


@pytest.fixture(scope="session")
def template_inv(template_forward):
    return make_spline_inverse(heads.cap(), template_forward)


@pytest.fixture(scope="session")
def template_cortex_inv():
    return make_spline_inverse(heads.cap(), "template", src="cortex")
