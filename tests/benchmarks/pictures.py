"""The manual's pictures: python tests/benchmarks/pictures.py [NAME ...]."""

import io
import os
import runpy
import sys
from contextlib import chdir, redirect_stdout
from shutil import copyfile
from tempfile import TemporaryDirectory

import common  # noqa: F401
import matplotlib.pyplot as plt
import mne
import numpy as np
import real_data
from manual import DOC, lay_out, run_command, run_page

import mne_rkhs_spline as spline
from mne_rkhs_spline import ball
from mne_rkhs_spline.studies import simulate_visual_response
from mne_rkhs_spline.studies.demo import analyse_demo
from mne_rkhs_spline.studies.layouts import SPHERE, mne_forward


def save(fig, name):
    fig.savefig(DOC / "_static" / f"{name}.png", dpi=90)
    plt.close(fig)


def row(count, height, **options):
    return plt.subplots(
        1, count, figsize=(9.5, height), layout="constrained", **options
    )


def demo():
    analysis = analyse_demo()
    analysis.save(".")
    answer = "\n\n".join(str(analysis).split("\n\n")[:2])
    (DOC / "tables" / "demo.txt").write_text(answer + "\n", encoding="utf-8")
    copyfile("sources.png", DOC / "_static" / "demo.png")


def pages():
    shown = dict(eeg=["fit", "sources", "map"], rhythms=["sources"], meg=["sources"])
    shown |= dict(waveforms=["trials"], spikes=["19", "72"])
    lay_out(real_data.DATA, os.environ.__setitem__)
    for page, names in shown.items():
        with (DOC / "tables" / f"{page}.txt").open("w") as file, redirect_stdout(file):
            run_page(page)
        for name, number in zip(names, plt.get_fignums(), strict=False):
            save(plt.figure(number), f"{page}_{name}")
        plt.close("all")


def study():
    lay_out(real_data.DATA, os.environ.__setitem__)
    with redirect_stdout(printed := io.StringIO()):
        run_command("study")
    answer = printed.getvalue().partition("\nGroup: ")[2].split("\n\n")[:2]
    text = "Group: " + "\n\n".join(answer) + "\n"
    (DOC / "tables" / "study.txt").write_text(text, encoding="utf-8")
    copyfile("study/group/shared_sources.png", DOC / "_static" / "study.png")


def visual_maps():
    runpy.run_path(str(next(DOC.parent.glob("examples/*beside_mne*"))))
    save(plt.gcf(), "visual_maps")


def kernels():
    fig, (left, right) = row(2, 3)
    symbols, degrees = (0.6, 0.85, 0.95), np.arange(1, 41)
    for h in symbols:
        left.plot(degrees, h**degrees, ".")
    left.set(xlabel="Degree n", ylabel="Weight", title="The symbol")
    spline.plot_kernel_shape(symbols, axes=right, show=False)
    right.set_title("The kernel, on the ball's surface")
    save(fig, "kernels")


def representers():
    shells, up = ball.Shells.paper(), np.array([[0.0, 0.0, 1.0]])
    grid = shells.ball * np.mgrid[-1:1:23j, -1:1:23j].reshape(2, -1).T
    grid = grid[np.linalg.norm(grid, axis=1) < 0.99 * shells.ball]
    height = np.sqrt((0.99 * shells.ball) ** 2 - (grid**2).sum(axis=1))
    coil = ball.Sensors(shells, 0.105 * up, up)
    electrode = ball.Sensors(shells, electrodes=shells.scalp * up)
    cases = (
        (
            "A magnetometer's, on the surface from above",
            coil,
            np.c_[grid, height],
            [0, 1],
        ),
        (
            "An electrode's, in a slice from the side",
            electrode,
            np.insert(grid, 1, 0, 1),
            [0, 2],
        ),
    )
    fig, axes = row(2, 3.8)
    for ax, (title, sensors, points, seen) in zip(axes, cases, strict=True):
        current = ball.SplineSpace.of(sensors, 0.85).spline(np.ones(1))(points)[:, seen]
        sizes = np.linalg.norm(current, axis=1)
        # Shortened, so that the weak arrows show too.
        arrows = current / np.maximum(sizes * sizes.max(), 1e-99)[:, None] ** 0.5
        ax.quiver(*grid.T, *arrows.T, sizes, cmap="viridis_r", scale=14, pivot="middle")
        ax.add_patch(plt.Circle((0, 0), shells.ball, fill=False, color="0.5"))
        ax.plot(*shells.scalp * up[0, seen], "o", color="crimson")
        ax.set(title=title, aspect="equal", ylim=(-0.075, 0.09))
        ax.set_axis_off()
    save(fig, "representers")


def depth():
    evoked, cov = simulate_visual_response()
    noise = evoked.copy().crop(None, -0.08)
    grid = spline.setup_sphere_grid(SPHERE, pos=5.0)
    inv = spline.make_spline_inverse(evoked.info, None, cov, src=grid)
    points, place = inv.sources.points, np.array([-0.025, -0.03, 0.0]) + SPHERE[:3]
    place[2] = points[np.abs(points[:, 2] - 0.053).argmin(), 2]
    gain = mne_forward(evoked.info, place[None], inv.sphere)["sol"]["data"]
    noise.data += np.outer(gain @ [3e-8, -2e-8, 0], np.hanning(len(noise.times)))
    stcs = {
        "The paper's current": spline.apply_spline_inverse(noise, inv),
        "sLORETA": spline.apply_spline_inverse(noise, inv, method="sLORETA"),
        "The adaptive spline": spline.apply_spline_inverse(
            noise, spline.adapt_spline_inverse(noise, inv)
        ),
        "Total variation": spline.apply_spline_tv(noise, inv),
    }
    fig, axes = row(4, 2.6)
    level = np.isclose(points[:, 2], place[2])
    for ax, (title, stc) in zip(axes, stcs.items(), strict=True):
        values = stc.data[level, len(noise.times) // 2]
        ax.scatter(*points[level, :2].T, 34, values, marker="s", lw=0, vmin=0)
        ax.plot(*place[:2], "o", mfc="none", mec="crimson", ms=9, mew=1.5)
        ax.set(title=title, aspect="equal")
        ax.set_axis_off()
    save(fig, "depth")


def lambdas():
    evoked, cov = simulate_visual_response()
    inv = spline.make_spline_inverse(evoked.crop(0.07, 0.11).info, None, cov)
    fig, axes = row(3, 2.8)
    for ax, lambda2 in zip(axes, (1e-4, "auto", 100.0), strict=True):
        stc = spline.apply_spline_inverse(evoked, inv, lambda2)
        title = f"lambda2 = {stc.lambda2:.3g}" + " (auto)" * (lambda2 == "auto")
        stc.plot(initial_time=0.09, views="back", title=title, axes=[ax], show=False)
    save(fig, "lambdas")


def l_curve():
    fig, axes = row(2, 3)
    runs, covs = zip(*map(simulate_visual_response, range(25)), strict=True)
    runs = [evoked.pick("mag").crop(0.08, 0.1) for evoked in runs]
    inv = spline.make_spline_inverse(runs[0].info, None, covs[0])
    cases = {"Little noise": mne.combine_evoked(runs, "nave"), "More noise": runs[0]}
    for ax, (title, evoked) in zip(axes, cases.items(), strict=True):
        path = inv.lambda_path(evoked)
        product, chosen = path.residual * path.norm, path.score("lcurve").argmin()
        shown = path.lambdas > 1e-9
        ax.loglog(path.lambdas[shown], product[shown])
        ax.plot(path.lambdas[chosen], product[chosen], "k*", ms=12)
        ax.set(xlabel="lambda2", title=title)
    axes[0].set_ylabel("Residual × norm")
    save(fig, "l_curve")


if __name__ == "__main__":
    plt.switch_backend("agg")
    os.environ["MNE_DATASETS_SAMPLE_PATH"] = str(real_data.SAMPLE.parent)
    others = visual_maps, kernels, representers, depth, lambdas, l_curve
    for draw in demo, pages, study, *others:
        if draw.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with TemporaryDirectory() as scratch, chdir(scratch):
                draw()
