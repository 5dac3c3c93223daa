"""What lets a reader judge a result: shares, bands, halves, topographies, advice."""

import re

import mne
import numpy as np
import pytest
from simulators import experiment
from simulators.experiment import HERE, THERE

import mne_rkhs_spline as ours


def analysed(data, **options):
    return ours.run_spline_analysis(data, head="template", verbose=False, **options)


@pytest.fixture(scope="module")
def clear():
    return analysed(experiment.person(0, (40, 6))[0])


def test_a_true_source_explains_what_the_noise_allows(clear):
    (row,) = clear.table.itertuples()
    assert row.share < 0.8 < 0.9 < row.share_above_noise <= 1
    assert row.halves == 2


def test_a_band_is_as_wide_as_the_scatter_of_the_moment(clear):
    courses = clear.result.courses()
    moment, error = courses.values.squeeze(), courses.errors.squeeze()
    quiet = np.abs(courses.times - 100) > 70
    assert np.sqrt(np.mean((moment / error)[quiet] ** 2)) == pytest.approx(1, abs=0.6)
    assert 10 < (moment / error).max() < 100


def test_the_topographies_are_the_data_and_the_sources_field(clear):
    diagnostics = clear.result.diagnostics
    (sample,) = diagnostics.samples
    data = clear.evoked.copy().crop(0).data[:, sample]
    assert diagnostics.measured[0] == pytest.approx(data - data.mean(), abs=1e-10)
    truth = experiment.random_field(HERE, np.random.default_rng(0))
    assert np.corrcoef(diagnostics.patterns[0], truth)[0, 1] > 0.98
    field = diagnostics.patterns[0]
    fitted = field * (field @ diagnostics.measured[0]) / (field @ field)
    assert diagnostics.explained[0] == pytest.approx(fitted, rel=0.01)
    size = (field @ diagnostics.explained[0]) / (field @ field)
    assert diagnostics.explained[0] == pytest.approx(size * field, abs=1e-10)


@pytest.mark.slow
def test_a_source_of_some_trials_is_found_in_their_half_alone():
    epochs, other = experiment.person(1, (40, 8, 0), (20, 8, 12), places=(HERE, THERE))
    epochs.get_data(copy=False)[::2] = other.get_data()
    table = analysed(epochs).table
    assert table["halves"][experiment.misses(table) < 15].tolist() == [2]
    assert table["halves"][experiment.misses(table, THERE) < 15].tolist() == [1]
    assert analysed(epochs[:15]).table["halves"].isna().all()


@pytest.mark.slow
def test_a_rhythms_band_narrows_with_the_root_of_the_trials():
    few, many = (
        analysed(experiment.rhythmic(0, (count, 4, 1))[0], band=(8, 13)).result
        for count in (40, 160)
    )
    ratio = few.courses().errors.mean() / many.courses().errors.mean()
    assert ratio == pytest.approx(2, rel=0.3)
    assert list(many.halves) == [2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "titles"),
    [
        (6, ["Table", "Sources", "Each source", "Topographies", "Standardised map"]),
        (0, ["Standardised map", "What to try next", "Topographies", "Methods"]),
    ],
)
def test_a_page_leads_with_its_answer_and_needs_no_network(size, titles, tmp_path):
    analysed(experiment.person(0, (40, size))[0], reject=500).save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    order = [
        re.search(rf">\s*{title}\s*<", page).start() for title in ["Summary", *titles]
    ]
    assert order == sorted(order)
    assert len(page) < 2.5e6
    assert not re.search(r"(src=.|<link[^>]*href=.|url\(.?|@import .)https?:", page)
    for words in (
        *("32 EEG channels", "sampled at 100 Hz", "500 µV", "40 trials went in"),
        *(
            "0.3, 0.0125 and 0.3 S/m",
            "p ≤ 0.02",
            f"MNE-Python {mne.__version__}",
        ),
        *("Leweke S, Hauk O", "Fischl B"),
    ):
        assert words in page
