import warnings

import mne
import numpy as np
import pytest
from simulators import experiment
from simulators.experiment import HERE, THERE, misses, operator
from simulators.fields import head_at

import mne_rkhs_spline as ours
from mne_rkhs_spline.groups.common import common_grid
from mne_rkhs_spline.sources.measured import Measured
from mne_rkhs_spline.stats.bins import Bins
from mne_rkhs_spline.stats.measures import difference_of, level_of


def compute(insts, versus, invs=None, **options):
    options = dict(n_permutations=64, tmin=0) | options
    return ours.compute_spline_statistics(
        insts, invs or operator(), versus=versus, **options
    )


def significant(statistics):
    return statistics.to_data_frame().query("p < 0.05")


@pytest.mark.slow
def test_a_paired_effect_has_its_sign_place_time_and_region():
    first, second = experiment.group(7, (30, 2, 6), (12, 8, 6), places=(HERE, THERE))
    statistics = compute(first, second)
    table = significant(statistics)
    (row,) = table.itertuples()
    assert (row.sign, row.p, row.change) == (-1, 1 / 64, "size")
    assert misses(table) < 10
    assert row.tmin < 0.08 < row.peak_time_s < 0.12 < row.tmax
    assert row.region in row.regions
    t = statistics.t
    assert t.data[statistics.clusters == 0].min() == pytest.approx(row.peak_t)
    assert t.as_volume().shape[3] == len(t.times) == 20
    regions = statistics.regions.set_index("region")
    assert regions.loc["Postcentral_L", ["p", "sign"]].tolist() == [1 / 64, -1]
    assert regions.loc["Frontal_Mid_R", "p"] >= regions["p"].iloc[0]
    assert "weaker" in repr(statistics)
    assert len(statistics.plot(show=False).axes) == 5


@pytest.mark.slow
@pytest.mark.parametrize("counts", [(20, 20), (40, 12)])
@pytest.mark.usefixtures("no_search")
def test_a_reversal_is_seen_though_peoples_directions_differ(counts):
    statistics = compute(*experiment.group(7, (counts[0], 3), (counts[1], -3)))
    table = significant(statistics)
    assert list(table["change"]) == ["sign"]
    assert misses(table) < 10
    assert statistics.regions["change"][0] == "sign"
    assert "reversed" in repr(statistics)


@pytest.mark.slow
@pytest.mark.usefixtures("no_search")
def test_a_turn_of_averages_is_seen_where_people_agree():
    first, second = experiment.group(7, (20, 0), (20, 0))
    forward, wave = (
        experiment.forward(),
        np.exp(-(((first[0].times - 0.1) / 0.03) ** 2)),
    )
    row = np.linalg.norm(forward["source_rr"] - head_at(HERE, forward), axis=1).argmin()
    for side, axis in (first, 1), (second, 2):
        side[:] = [epochs.average() for epochs in side]
        for evoked in side:
            evoked.data += 4e-8 * np.outer(
                forward["sol"]["data"][:, 3 * row + axis], wave
            )
    table = significant(compute(first, second))
    assert table["change"].iloc[0] == "direction"
    assert misses(table)[0] < 10


@pytest.mark.slow
@pytest.mark.usefixtures("no_search")
def test_the_n400_of_real_people(data):
    files = sorted((data / "n400").glob("*-ave.fif"))
    sides = [[mne.read_evokeds(f, n) for f in files] for n in ("Violation", "Control")]
    invs = [ours.make_spline_inverse(each.info, "template") for each in sides[0]]
    with warnings.catch_warnings(action="ignore"):  # of some people's baselines
        statistics = compute(*sides, invs, tmin=0.4, tmax=0.6, n_permutations=400)
    assert statistics.p[0] <= 0.01


def on_the_grid(measure):
    return measure.on_the_grid(Bins.of(measure.times)).measures


@pytest.mark.filterwarnings("ignore:The baseline holds")
@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("loudness", [1, 2])
def test_a_difference_has_no_bias_from_noise(average, loudness):
    """A magnitude would be larger in the condition with fewer or louder trials."""
    means = []
    for seed in range(8):
        pair = experiment.person(seed, (10, 0), (40, 0), loudness=loudness)
        if average:  # its nave is all that tells of its noise
            pair = [each.average() for each in pair]
            pair[0].nave /= loudness**2
        data = Measured.of(pair[0], operator(), 0, None, pair[1])
        measures = on_the_grid(difference_of(data, operator()))
        means.append([np.sign(each).mean() for each in measures.values()])
    assert np.abs(np.mean(means, axis=0)).max() < 0.08


def level(epochs):
    return on_the_grid(level_of(Measured.of(epochs, operator(), 0), operator()))["size"]


def test_a_level_of_noise_has_no_bias_and_no_skew():
    for count in 10, 40:
        levels = np.array([level(each) for each in experiment.group(6, (count, 0))[0]])
        assert abs(levels.mean()) < 0.1 * levels.std()
        assert 0.47 < np.mean(levels > 0) < 0.53


@pytest.mark.parametrize(("count", "loudness"), [(12, 1), (30, 2)])
def test_the_noise_of_averages_does_not_pass_for_a_size(count, loudness):
    (quiet,) = experiment.group(6, (30, 0))
    (noisy,) = experiment.group(6, (count, 0), first=6, loudness=loudness)
    sides = ([each.average() for each in side] for side in (quiet, noisy))
    with pytest.warns(RuntimeWarning, match="only the mean currents are compared"):
        assert significant(compute(*sides, paired=False)).empty


def test_bins_take_the_mean_at_any_rate():
    bins = Bins.of(np.arange(30) / 100)
    for sfreq in 100, 128, 1000:
        times = np.arange(-0.1 * sfreq, 0.4 * sfreq) / sfreq
        assert times @ bins.weights(times) == pytest.approx(bins.middles, abs=1e-3)
    assert len(Bins.of(np.arange(2000) / 1000)) == 40


def test_no_effect_gives_no_cluster_with_unequal_counts():
    statistics = compute(*experiment.group(7, (40, 4), (10, 4)))
    assert significant(statistics).empty
    assert statistics.regions["p"].min() > 0.05
    assert "Chance could" in statistics.plot(show=False).subfigs[0].get_suptitle()


@pytest.mark.usefixtures("no_search")
def test_independent_groups_are_compared_in_their_currents_not_their_noise():
    (loud,) = experiment.group(5, (40, 8), loudness=2)
    (quiet,) = experiment.group(5, (15, 0), first=5)
    table = significant(compute(loud, quiet, paired=False, n_permutations=200))
    assert list(table["sign"]) == [1]
    assert misses(table) < 15
    with pytest.raises(ValueError, match=r"versus\[0\]: .* insts\[0\], in the other"):
        compute(loud, loud, paired=False)
    with pytest.raises(ValueError, match=r"3 against 3 people.* too small for a valid"):
        compute(loud[:3], quiet[:3], paired=False)


def test_groups_get_like_numbers_of_trials(monkeypatch):
    counts = []

    def counted(data, inv):
        counts.append(data.counts[0])
        return level_of(data, inv)

    monkeypatch.setattr("mne_rkhs_spline.stats.compute.level_of", counted)
    (many,), (few,) = (
        experiment.group(4, (36, 0)),
        experiment.group(4, (12, 0), first=4),
    )
    compute(many, few, paired=False, n_permutations=20, tmax=0.03)
    assert counts == [12] * 8


def test_one_persons_trials():
    first, second = experiment.person(0, (30, 8), (20, 0))
    table = significant(compute(first, second))
    assert table["sign"].iloc[0] == 1
    assert misses(table)[0] < 12
    with pytest.raises(ValueError, match="needs Epochs"):
        compute(first.average(), second.average())


@pytest.mark.parametrize(
    "design", ["paired", pytest.param("independent", marks=pytest.mark.slow), "alone"]
)
def test_band_power(design, request):
    if design == "paired":
        request.getfixturevalue("no_search")
    size = dict(paired=6, independent=8, alone=1)[design]
    pairs = [
        experiment.rhythmic(seed, (40, 12, 5), (20, 12, 12)) for seed in range(size)
    ]
    first, second = zip(*pairs, strict=True)
    given = dict(
        paired=(first, second), independent=(first[:4], second[4:]), alone=pairs[0]
    )[design]
    options = dict(paired=design == "paired", band=(8, 13), n_permutations=200)
    table = significant(compute(*given, **options))
    assert table["sign"].iloc[0] == -1
    assert misses(table)[0] < 15
    assert table[["tmin", "tmax"]].iloc[0].tolist() == pytest.approx([0, 0.6])


@pytest.mark.slow
def test_two_people_are_told_that_nothing_can_show_and_a_cortex_has_its_reach():
    first, second = experiment.group(2, (12, 8), (12, 0))
    invs = [
        operator(),
        ours.make_spline_inverse(first[1].info, "template", src="cortex"),
    ]
    with pytest.warns(RuntimeWarning, match="no p under 0.5"):
        statistics = compute(first, second, invs)
    assert (statistics.p >= 0.5).all()
    heights = common_grid().points[:, 2]
    assert statistics.t.data[heights > 0].any(axis=1).mean() > 0.9
    assert not statistics.t.data[heights.argmin()].any()


def test_bad_arguments():
    first, second = experiment.group(2, (12, 8), (12, 0))
    with pytest.raises(ValueError, match="n_permutations must be"):
        compute(first, second, n_permutations=0)
    with pytest.raises(ValueError, match="versus is what"):
        compute(first, None)
    with pytest.raises(ValueError, match="3 entries for 4 people"):
        compute(first, second, [operator()] * 3, paired=False)
    with pytest.raises(ValueError, match="no atlas"):
        compute(first, second, atlas="Broca")


def test_regions_have_an_adjacency_that_mne_takes(rng):
    names = ["Central_L", "Parietal_Sup_L", "Temporal_R", "Frontal_Inf_R"]
    adjacency = ours.compute_region_adjacency(names, "lobes")
    assert adjacency.toarray()[0].tolist() == [1, 1, 0, 0]
    assert (adjacency != adjacency.T).nnz == 0
    values = rng.normal(size=(8, 1, 4)) + np.array([9, 9, 9, 0])
    clusters = mne.stats.spatio_temporal_cluster_1samp_test(
        values, 5, 20, adjacency=adjacency, seed=0
    )[1]
    assert [list(places) for _, places in clusters] == [[0, 1], [2]]
    with pytest.raises(ValueError, match=r"it has .*Central_L"):
        ours.compute_region_adjacency(["central_l"], "lobes")


def test_a_regions_value_is_drawn_where_it_lies():
    values = {"Heschl_L": -3.0, "Calcarine_R": 1.0, "Insula_R": np.nan}
    fig = ours.plot_spline_regions(values, unit="t", show=False)
    (top,) = fig.axes[2].images
    left, right = np.array_split(np.nan_to_num(top.get_array().filled(0)), 2, axis=1)
    assert (left.min(), right.max()) == pytest.approx((-3, 1))
    place = np.array(fig.get_suptitle().split("(")[1].split(")")[0].split(","), float)
    assert np.linalg.norm(place - [-43, -20, 9]) < 10
    for bad, error in ([1, 2], TypeError), ({"Heschl_L": np.nan}, ValueError):
        with pytest.raises(error, match="values must"):
            ours.plot_spline_regions(bad)
