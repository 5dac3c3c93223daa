import pickle
import tracemalloc

import mne
import numpy as np
import pytest
import real_data
from simulators import experiment, people, real_trials
from simulators.experiment import HERE, THERE, misses, operator

import mne_rkhs_spline as ours
from mne_rkhs_spline.groups.member import Member
from mne_rkhs_spline.groups.result import search_group
from mne_rkhs_spline.sources.band_power import BandPower

find = ours.find_spline_group_sources


@pytest.fixture(scope="module")
def trio():
    return experiment.group(3, (20, 8))[0]


def test_a_source_too_weak_for_each_person_is_found_in_all():
    (group,) = experiment.group(8, (20, 1.5), first=2)
    alone = [ours.find_spline_sources(each, operator(), tmin=0) for each in group]
    assert sum(map(len, alone)) <= 3
    sources = find(group, operator(), tmin=0)
    (row,) = sources.to_data_frame().itertuples()
    assert sources.verdict == "localised"
    assert misses(sources.to_data_frame()) < row.error_mm
    assert row.p <= 0.02
    assert 3 <= row.n_showing <= row.n_people == 8


@pytest.mark.slow
def test_a_weak_source_of_many_people_is_listed_once():
    table = find(*experiment.group(60, (20, 1.5)), operator(), tmin=0).to_data_frame()
    assert len(table) == 1
    assert misses(table) < 15


def test_each_source_has_its_people_and_their_moments():
    (both,) = experiment.group(4, (20, 8, 8), places=(HERE, THERE))
    lacking = experiment.person(9, (20, 8, 0), places=(HERE, THERE))[0]
    sources = find(
        dict(zip("abcde", [*both, lacking], strict=True)), operator(), tmin=0
    )
    table = sources.to_data_frame()
    assert misses(table)[0] < 8 > misses(table, THERE)[1]
    assert list(table["peak_time_s"]) == pytest.approx([0.1, 0.15], abs=0.011)
    assert list(table["n_showing"]) == [5, 4]
    assert sources.people[sources.own_p[1].argmax()] == "e"
    # Signs agree, and sizes are those of a dipole that MNE's forward has there.
    assert (sources.courses[0, :, 10] > 0).all()
    own = ours.find_spline_sources(lacking, operator(), tmin=0, n_sources=1)
    assert 1e9 * sources.sizes[0, 4] == pytest.approx(
        own.to_data_frame()["peak_nAm"][0], rel=0.25
    )
    assert sources.sizes[1, 4] < sources.sizes[1, :4].mean() / 3
    assert "shown by 4 of 5" in repr(pickle.loads(pickle.dumps(sources)))
    *views, first, _ = sources.plot(show=False).axes
    assert len(views) == 3
    assert first.lines[5].get_ydata() == pytest.approx(1e9 * sources.courses[0].mean(0))


@pytest.mark.parametrize("size", [2, 5])
def test_one_huge_response_makes_no_source(size):
    group = [
        *experiment.person(0, (20, 200)),
        *experiment.group(size - 1, (20, 0), first=1)[0],
    ]
    sources = find(group, operator(), tmin=0)
    assert (len(sources), sources.verdict) == (0, "nothing")
    assert sources.to_data_frame().empty
    assert sources.courses.shape == (0, size, 20)
    assert sources.plot(show=False).axes[1].get_title() == "No source is shared"


def test_responses_at_different_places_are_not_shared():
    places = HERE, THERE, (35, 35, 21), (-49, -63, -7)
    group = [
        experiment.person(k, (20, 8), places=[at])[0] for k, at in enumerate(places)
    ]
    sources = find(group, operator(), tmin=0)
    assert (len(sources), sources.verdict) == (0, "not focal")


def test_people_may_differ_in_head_channels_rate_and_kind_of_data():
    first, other = experiment.group(4, (20, 8, 20), (20, 0, 20), places=(HERE, THERE))
    first[0], other[0] = experiment.person(
        7, (20, 8, 20), (30, 0, 20), places=(HERE, THERE), sfreq=250.0
    )
    for side in first, other:
        side[1].drop_channels(["Cz", "C3", "O2"])
    cov = mne.compute_covariance(first[2], tmax=0)
    first[2], other[2] = first[2].average(), other[2].average()
    invs = [
        operator(),
        ours.make_spline_inverse(first[1].info, "template", src="cortex"),
        ours.make_spline_inverse(first[2].info, "template", cov),
        ours.make_spline_inverse(first[3].info, None),
    ]
    sources = find(first, invs, versus=other, tmin=0)
    assert misses(sources.to_data_frame()) < 12
    assert list(sources.n_showing) == [4]
    assert np.diff(sources.times) == pytest.approx(0.01)


def test_a_fall_of_power_is_shared_with_its_size():
    group = [experiment.rhythmic(seed, (24, 12, 6))[0] for seed in range(3)]
    sources = find(group, operator(), band=(8, 13))
    table = sources.to_data_frame()
    assert misses(table) < 10
    assert -6.5 < table["change_dB"][0] < -4.5  # half the amplitude
    first, last = sources.courses[0].mean(axis=0)[[0, -1]]
    assert abs(first) < 1 < 4 < -last


def test_each_person_adds_little_memory(template_inv, rng):
    """At its worst: two conditions of a rhythm, with as many times as are kept."""
    first, other = (
        mne.EpochsArray(rng.normal(0, 1e-5, (12, 64, 560)), template_inv.info, tmin=-1)
        for _ in range(2)
    )
    power = BandPower.of(first, template_inv, (8, 13), versus=other)
    member = Member.searched(power, template_inv)
    assert len(member.reader.times) == 32
    stored, peaks = pickle.dumps(member), []
    for count in 3, 23:
        tracemalloc.start()
        search_group({str(k): pickle.loads(stored) for k in range(count)}, 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert len(stored) < 2e6
    assert (peaks[1] - peaks[0]) / 20 < 2e6


def test_a_copy_counts_once(trio):
    with pytest.warns(RuntimeWarning, match=r"insts\[2\]: .* those of insts\[0\]"):
        sources = find([*trio[:2], trio[0].copy()], operator(), tmin=0)
    assert np.array_equal(sources.pos, find(trio[:2], operator(), tmin=0).pos)
    assert misses(sources.to_data_frame()) < 12


def test_a_fault_names_its_person(trio):
    inv, (a, b, c) = operator(), trio
    late = c.copy().shift_time(1.0)
    for error, message, insts, options in (
        (ValueError, "two people or more", [a], {}),
        (TypeError, "a list or a dict", a, {}),
        (ValueError, "versus has 2 entries for 3 people", trio, dict(versus=[b, c])),
        (
            ValueError,
            "versus has no entry for Bo",
            dict(Al=a, Bo=b),
            dict(versus=dict(Al=c)),
        ),
        (ValueError, r"insts\[1\] has no versus", [a, b], dict(versus=[c, None])),
        (
            ValueError,
            r"insts\[0\]: .* both conditions are the same",
            [a, b],
            dict(versus=[a, c]),
        ),
        (ValueError, r"Bo: .*Cz", dict(Bo=b.copy().drop_channels("Cz"), Al=a), {}),
        (TypeError, r"insts\[0\]: .*Evoked", ["a-ave.fif", a], {}),
        (ValueError, r"insts\[0\] ends at .* insts\[1\] starts", [a, late], {}),
        (ValueError, "Give band too", trio, dict(baseline=(None, 0))),
        (ValueError, "max_sources must be", trio, dict(max_sources=0)),
        (ValueError, "Too many people", [a] * 1001, {}),
    ):
        with pytest.raises(error, match=message):
            find(insts, inv, **options)
    with pytest.raises(ValueError, match="2 entries for 3 people"):
        find(trio, [inv, inv])


@pytest.mark.slow
def test_a_weak_source_in_a_real_head_and_real_noise(person, rng):
    aims = people.common_places([person], 1, rng)
    inv = real_data.standard_operator(30)
    weak, quiet = (
        [
            real_trials.simulate_conditions(person, aims, rng, (80, size))[0]
            for _ in range(8)
        ]
        for size in (2, 0)
    )
    assert misses(find(weak, inv, tmin=0).to_data_frame(), 1e3 * aims[0]) < 25
    assert find(quiet, inv, tmin=0).verdict == "nothing"
