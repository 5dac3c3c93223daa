"""The tasks that speed.py times. Each is set up here, outside the clock.

A task takes the library's name, and returns the call to time.
"""

import os
import pickle
from functools import partial
from pathlib import Path

import mne
import nibabel
import numpy as np
from mne import minimum_norm as theirs
from real_data import TRANS, read_sample, sample_bem
from scipy.spatial.transform import Rotation
from support import points_of

import mne_rkhs_spline as ours
from mne_rkhs_spline import ball, solvers
from mne_rkhs_spline.ball.legendre import _meg_gram
from mne_rkhs_spline.base.mne_private import set_info
from mne_rkhs_spline.head.atlas import as_atlas
from mne_rkhs_spline.head.sphere import make_head
from mne_rkhs_spline.head.template.anatomy import MNI305_TO_MNI152
from mne_rkhs_spline.studies.layouts import on_scalp, point_sensors

EVOKED, COV = read_sample()
HEAD = make_head("auto", EVOKED.info)
# With these, both libraries do the same job.
FREE, LOOSE = dict(loose=1.0, depth=None), dict(loose=0.2, depth=0.8)
APPLY = dict(
    spline=(
        ours.apply_spline_inverse,
        ours.apply_spline_inverse_epochs,
        ours.apply_spline_inverse_raw,
    ),
    mne=(theirs.apply_inverse, theirs.apply_inverse_epochs, theirs.apply_inverse_raw),
)
MAKE = dict(spline=ours.make_spline_inverse, mne=theirs.make_inverse_operator)


def folder():
    return Path(os.environ["BENCHMARK_FOLDER"])


def kept(make, *arguments):
    """An input that is slow to make, made once for all processes."""
    path = folder() / "-".join(map(str, (make.__name__, *arguments)))
    if not path.exists():
        path.write_bytes(pickle.dumps(make(*arguments)))
    return pickle.loads(path.read_bytes())


def forward(kind):
    """In the template, or in the sample's own BEM at a spacing in mm."""
    if isinstance(kind, str):
        src, _, ico = kind.partition(" ")
        return ours.make_template_forward(EVOKED.info, src, ico=int(ico or 4))
    bem = sample_bem()
    src = mne.setup_volume_source_space(pos=kind, bem=bem, add_interpolator=False)
    return mne.make_forward_solution(EVOKED.info, TRANS, src, bem, mindist=5.0)


def grid(kind, count=10242):
    """Points in the sphere, in head coordinates."""
    if not isinstance(kind, str):
        return points_of(ours.setup_sphere_grid(HEAD, pos=kind))
    rng = np.random.default_rng(0)
    offsets = points_of(ours.setup_sphere_grid(HEAD, ico=5)) - HEAD.centre
    if kind == "turned":
        offsets = Rotation.random(rng=rng).apply(offsets)
    elif kind != "shell":
        radius, offsets = np.linalg.norm(offsets[0]), rng.normal(size=(count, 3))
        offsets *= radius / np.linalg.norm(offsets, axis=1, keepdims=True)
        if kind == "in the ball":
            offsets *= rng.uniform(size=(count, 1)) ** (1 / 3)
    return HEAD.centre + offsets


def named(name, method):
    return "MNE" if (name, method) == ("mne", "spline") else method


def sphere_forward(info, points):
    """MNE's, with a worker for each thread. It is NaN at the very centre."""
    normals = np.tile([0.0, 0.0, 1.0], (len(points), 1))
    src = mne.setup_volume_source_space(pos=dict(rr=points + 1e-7, nn=normals))
    src[0]["coord_frame"] = mne.io.constants.FIFF.FIFFV_COORD_HEAD
    jobs = int(os.environ["OMP_NUM_THREADS"])
    return mne.make_forward_solution(info, None, src, HEAD.conductor, n_jobs=jobs)


def maker(name, points):
    """The call from an Info to an operator in the sphere."""
    if name == "spline":
        return partial(ours.make_spline_inverse, EVOKED.info, None, COV, src=points)
    info = on_scalp(EVOKED.info, HEAD.conductor)

    def make(points=points):
        return MAKE[name](EVOKED.info, sphere_forward(info, points), COV, **FREE)

    for _ in range(2):  # starts the workers, and compiles numba's code in each
        theirs.apply_inverse(EVOKED, make(points[:: len(points) // 50]))
    return make


def from_info(name, kind, method="spline", repeat=1, count=10242):
    make, apply = maker(name, grid(kind, count)), APPLY[name][0]
    evoked = mne.EvokedArray(np.tile(EVOKED.data, repeat), EVOKED.info)
    return lambda: (inv := make(), apply(evoked, inv, 1 / 9, named(name, method)))


def from_forward(name, kind, method="spline"):
    options, apply = LOOSE if kind == "cortex" else FREE, APPLY[name][0]
    make = partial(MAKE[name], EVOKED.info, kept(forward, kind), COV, **options)
    return lambda: (inv := make(), apply(EVOKED, inv, 1 / 9, named(name, method)))


def operator(name, kind, picks=None):
    info = EVOKED.copy().pick(picks).info
    return MAKE[name](info, kept(forward, kind), COV, **FREE)


def again(name, method):
    inv, apply = operator(name, 7.0), APPLY[name][0]
    apply(EVOKED, inv, 1 / 9, method)
    return partial(apply, EVOKED, inv, 1.0, method)


def epochs_of(count, picks=None):
    evoked = EVOKED.copy().pick(picks)
    return mne.EpochsArray(np.tile(evoked.data, (count, 1, 1)), evoked.info)


def whole_grid(name, kind=7.0, count=100, **options):
    inv, apply = operator(name, kind), APPLY[name][1]
    options = options if name == "spline" else {}
    return partial(apply, epochs_of(count), inv, 1 / 9, "dSPM", **options)


def cortical_labels(src):
    """As many patches as FreeSurfer's aparc has labels."""
    labels = []
    for space, hemi in zip(src, ("lh", "rh"), strict=True):
        points = space["rr"][space["vertno"]]
        owner = np.linalg.norm(points[:, None] - points[:34], axis=2).argmin(axis=1)
        labels += [
            mne.Label(space["vertno"][owner == k], hemi=hemi, name=f"{k}-{hemi}")
            for k in range(34)
        ]
    return labels


def aal_for_mne(src):
    """Write AAL at 2 mm as fsaverage's MRI, and tell ``src`` that it is made in it."""
    atlas, path = as_atlas("AAL"), folder() / "aal.mgz"
    image = nibabel.MGHImage(np.zeros((128,) * 3, np.uint8), np.diag([2, 2, 2, 1]))
    to_mri = image.header.get_vox2ras_tkr().astype(float)
    to_mri[:3] /= 1e3
    to_voxel = np.linalg.inv(MNI305_TO_MNI152 @ to_mri)
    for k in range(len(atlas.names)):
        voxels = np.rint(mne.transforms.apply_trans(to_voxel, atlas.points_of(k)))
        image.dataobj[tuple(voxels.astype(int).T)] = 1 + k
    image.to_filename(path)
    src[0].update(mri_width=128, mri_height=128, mri_depth=128)
    src[0]["vox_mri_t"] = mne.Transform("mri_voxel", "mri", to_mri)
    return path, {name: k for k, name in enumerate(atlas.names, 1)}


def regions(name, kind, picks=None, count=100):
    epochs, inv = epochs_of(count, picks), operator(name, kind, picks)
    atlas = cortical_labels(inv["src"]) if kind == "cortex" else "AAL"
    if name == "spline":
        return partial(ours.extract_spline_regions, epochs, inv, atlas=atlas)
    # On a cortex MNE needs the normal component alone, which is a third of the work.
    pick_ori, options = "normal", dict(mode="mean_flip")
    if kind == "volume":
        atlas, pick_ori = aal_for_mne(inv["src"]), None
        options = dict(mode="mean", mri_resolution=False, allow_empty=True)

    def run():
        stcs = theirs.apply_inverse_epochs(
            epochs, inv, 1 / 9, "MNE", pick_ori=pick_ori, return_generator=True
        )
        return mne.extract_label_time_course(stcs, atlas, inv["src"], **options)

    return run


def regions_again(name, **options):
    run = regions(name, **options)
    run()
    return run


def raw_on_disk(minutes):
    path = folder() / f"{minutes}_raw.fif"
    if not path.exists():
        minute = mne.io.RawArray(np.tile(EVOKED.data, 150), EVOKED.info)
        minute.save(folder() / "minute_raw.fif", overwrite=True)
        parts = [mne.io.read_raw(folder() / "minute_raw.fif") for _ in range(minutes)]
        mne.concatenate_raws(parts).save(path)
    return mne.io.read_raw(path)


def raw_label(name):
    inv = operator(name, "cortex")
    label = mne.Label(inv["src"][0]["vertno"][:100], hemi="lh")
    return partial(APPLY[name][2], raw_on_disk(10), inv, 1 / 9, "dSPM", label)


def raw_regions(name):
    return partial(
        ours.extract_spline_regions, raw_on_disk(60), operator(name, "volume")
    )


def adaptive(name, kind=None, repeat=1):
    evoked = read_sample("Left Auditory")[0].crop(0.05, 0.15)
    evoked = mne.EvokedArray(
        np.tile(evoked.data, repeat), evoked.info, nave=evoked.nave
    )
    inv = operator(name, kind) if kind else maker(name, grid(7.0))()

    def run():
        adapted = ours.adapt_spline_inverse(evoked, inv)
        return adapted, ours.apply_spline_inverse(evoked, adapted)

    return run


def many_channels(name):
    """Ten copies of the sample's sensors, each turned a little."""
    evoked, chs = EVOKED.copy().pick("data", exclude="bads"), []
    for k in range(10):
        turn = mne.transforms.rotation(z=0.03 * k)[:3, :3]
        for ch in evoked.info["chs"]:
            loc = (ch["loc"].reshape(4, 3) @ turn.T).ravel()
            chs.append(dict(ch, ch_name=f"{ch['ch_name']}-{k}", loc=loc))
    info = mne.create_info([ch["ch_name"] for ch in chs], 600.0)
    set_info(
        info, chs=chs, dev_head_t=evoked.info["dev_head_t"], dig=evoked.info["dig"]
    )
    big = mne.EvokedArray(np.tile(evoked.data, (10, 1)), info)
    make = partial(ours.make_spline_inverse, info, src=grid("shell"))
    return lambda: (inv := make(), ours.apply_spline_inverse(big, inv))


def paper_gram(name):
    sensors = point_sensors()[0]  # all 500 terms, which a tolerance would cut short
    return lambda: _meg_gram(sensors, ours.Symbol(0.85), 500)


def paper_inversion(name):
    sensors, data = point_sensors()[0], np.random.default_rng(0).normal(size=102)

    def run():
        space = ball.SplineSpace.of(sensors, 0.85)
        path = solvers.LambdaPath.of(solvers.Tikhonov.of(space.gram()), data, 1.0)
        scores = [path.score(rule) for rule in path.rules]
        return scores, space.spline(path.solver.solve(data, path.lambdas))

    return run
