"""The designs and the cluster test, on plain arrays."""

import mne
import numpy as np
import pytest
import scipy

from mne_rkhs_spline.stats.clusters import FORMING, cluster_test
from mne_rkhs_spline.stats.designs import AgainstZero, Slope, TwoGroups

IN_A_ROW = scipy.sparse.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(40, 40))


def smooth_noise(rng, count, width=1):
    values = rng.normal(size=(count, width, 40, 6))
    return scipy.ndimage.gaussian_filter(values, 1, axes=(2, 3)).astype(np.float32)


def test_t_is_scipys(rng):
    values, ages = 1e-9 * smooth_noise(rng, 16), rng.uniform(20, 80, 16)
    values[7:] *= 3
    flat = values[:, 0].astype(float)
    r = scipy.stats.pearsonr(flat, ages[:, None, None], axis=0).statistic
    for design, expected in (
        (AgainstZero(16), scipy.stats.ttest_1samp(flat, 0)[0]),
        (
            TwoGroups(7, 9),
            scipy.stats.ttest_ind(flat[:7], flat[7:], equal_var=False)[0],
        ),
        (Slope(ages), r * np.sqrt(14 / (1 - r**2))),
    ):
        t, _ = cluster_test(design, dict(size=values), IN_A_ROW, 20)
        assert t["size"] == pytest.approx(expected, abs=1e-4)


def test_one_measures_clusters_are_mnes(rng):
    values = smooth_noise(rng, 8)
    values[:, :, 10:16, 1:4] += 0.3

    def excess(x):
        t = mne.stats.ttest_1samp_no_p(x)
        z = scipy.stats.norm.isf(scipy.stats.t.sf(np.abs(t), 7))
        return np.sign(t) * np.maximum(z**2 - scipy.stats.norm.isf(FORMING / 2) ** 2, 0)

    _, masks, p, _ = mne.stats.permutation_cluster_1samp_test(
        values[:, 0].astype(float),
        1e-9,
        stat_fun=excess,
        out_type="mask",
        verbose=False,
    )
    _, found = cluster_test(AgainstZero(8), dict(size=values), IN_A_ROW, 1024)
    assert len(found) > 2
    assert {c.mask.tobytes() for c in found} == {mask.tobytes() for mask in masks}
    # MNE ranks by the mass alone, so a second try may at most double its p.
    assert found[0].p <= 2 * p.min() < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "sizes"),
    [
        (AgainstZero(10), np.arange(1, 11)),
        (TwoGroups(2, 10), np.ones(12)),
        (TwoGroups(10, 10), np.repeat([1, 2], 10)),
        (Slope(np.arange(12.0) ** 3), np.ones(12)),
    ],
)
def test_several_measures_keep_one_level(rng, design, sizes):
    hits, offset = 0, 0 if isinstance(design, AgainstZero) else 3
    for _ in range(150):
        measures = {
            name: offset
            + sizes[:, None, None, None] * smooth_noise(rng, len(sizes), width)
            for name, width in dict(size=1, vector=3, repeats=1).items()
        }
        hits += any(c.p <= 0.2 for c in cluster_test(design, measures, IN_A_ROW, 50)[1])
    assert 15 < hits < 45  # 30 ± 5


@pytest.mark.parametrize(
    "design", [AgainstZero(10), TwoGroups(10, 10), Slope(np.arange(6.0))]
)
def test_no_draw_repeats_another(design):
    assert len(np.unique(design.draws(200), axis=0)) == 200
