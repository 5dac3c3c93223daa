"""The answer in words: its headline, its warnings and its advice."""

import html
import re
from dataclasses import replace

import mne
import numpy as np
import pytest

from mne_rkhs_spline import make_spline_inverse, run_spline_analysis
from mne_rkhs_spline.pipeline.options import Options
from mne_rkhs_spline.pipeline.preparation import Response
from mne_rkhs_spline.pipeline.report import pages
from mne_rkhs_spline.pipeline.results.response import ResponseResult, lambda_doubts
from mne_rkhs_spline.studies import simulate_visual_response


def result_of(evoked, cov=None):
    inv = make_spline_inverse(evoked.info, None, cov)
    response = Response(
        evoked=evoked,
        epoch=evoked,
        averages=[evoked],
        sides=[evoked],
        cov=cov,
        tally="",
    )
    return ResponseResult.of(response, inv, inv, Options(None))[0]


@pytest.fixture
def response(simulation):
    return simulation[0].copy().pick("eeg").crop(-0.04, 0.12)


@pytest.fixture(scope="module")
def three():
    evoked, cov = simulate_visual_response(tone=True)
    options = dict(cov=cov, picks="eeg", head="template", n_sources=3)
    return run_spline_analysis(evoked.decimate(4, verbose="error"), **options)


def changed(analysis, vague=(), **attributes):
    """The analysis's result with other sources, of which some have no sure place."""
    covariance = analysis.sources.covariance.copy()
    covariance[list(vague)] = np.eye(3) * 0.05**2
    sources = replace(analysis.sources, covariance=covariance, **attributes)
    return replace(analysis.result, sources=sources)


def test_the_headline_lists_regions_and_says_what_the_other_sources_are(three):
    names = [name for name, _ in three.result.labels]
    assert three.result.headline().endswith(f" ms: {', '.join(names)}.")
    kind = np.array(["brain", "brain", "eye"])
    result = changed(three, vague=[0], kind=kind, in_brain=kind == "brain")
    assert result.headline().endswith(
        f" ms. Source 2 is in the brain: {names[1]}. Source 1 is of uncertain place. "
        "Source 3 is from the eyes."
    )
    assert "Sources 1 and 3 are of" in changed(three, vague=[0, 2]).headline()


def test_a_small_share_is_worded(three):
    faint = changed(three, share=np.full(3, 1e-4))
    assert "explain less than 1 % of" in faint.headline()
    clean = replace(three.result.diagnostics, explainable=0.999)
    footnote = replace(three.result, diagnostics=clean).table().footnote
    assert "noise makes up less than 1 %" in footnote


def test_more_trials_are_not_advised_for_the_strongest_source(three):
    doubts = list(changed(three, vague=[0, 2]).doubts())
    (first,) = (each for each in doubts if "source 1" in each)
    (third,) = (each for each in doubts if "source 3" in each)
    assert "trials" not in first
    assert "weak" not in first
    assert "More trials" in third


def test_the_answer_has_no_peak_of_the_estimate(three):
    assert "peak at" not in str(three)
    assert "head coordinates" not in str(three)


@pytest.mark.parametrize(
    ("flag", "given"),
    [
        ("--contrast", dict(contrast=("a", "b"))),
        ("--filter", dict(filter=(1, 30))),
        ("--reject", dict(reject=100)),
    ],
)
def test_what_was_given_is_not_advised(three, flag, given):
    advice = pages._templates().get_template("advice.jinja").module
    wide = replace(changed(three, verdict="not focal"), n_trials=40)
    assert flag in advice.response(wide)
    narrowed = replace(wide, options=Options(None, **given))
    assert flag not in advice.response(narrowed)
    if flag == "--contrast":
        assert flag in advice.group(wide)
        assert flag not in advice.group(narrowed)


@pytest.fixture(scope="module")
def page(three, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    replace(three, warnings=["Mind <this>."]).save(folder)
    return (folder / "report.html").read_text(encoding="utf-8").split("</head>")[-1]


def test_warnings_come_right_under_the_answer(three, page):
    lines = str(replace(three, warnings=["Mind this."])).splitlines()
    assert lines[1:3] == [three.tally, "Warning: Mind this."]
    assert re.search(r'class="lead">.{0,500}?</p> <div class="alert', page)
    assert page.index("Mind &lt;this&gt;.") < page.index("<th")


def test_python_the_console_and_the_report_give_the_same_names_and_shares(three, page):
    in_python = re.findall(r"^ +\d+: .*", repr(three.sources), re.M)
    printed = str(three).split("\n\n")[1].splitlines()[1:]
    rows = re.findall(r"<tr>(<td>.*?)</tr>", page)
    shares = three.sources.to_data_frame()["share"]
    assert list(three.table["share"]) == list(shares)
    for share, line, console, row in zip(shares, in_python, printed, rows, strict=True):
        cells = [html.unescape(cell) for cell in re.findall("<td>(.*?)</td>", row)]
        assert re.split(r"\s\s+", console) == cells
        assert f"{100 * share:.1f}" in cells
        assert f"{100 * share:.1f} %" in line
        assert cells[1].split(" (")[0] in line
    total = f"{100 * shares.sum():.0f} % of the {three.sources.whole}"
    assert all(total in text for text in (repr(three.sources), str(three), page))


def test_an_unlikely_name_is_not_printed(three, page):
    covariance = np.broadcast_to(0.012**2 * np.eye(3), three.sources.covariance.shape)
    wide = replace(three.result, sources=replace(three.sources, covariance=covariance))
    unlikely = wide.frame.query("region_probability < 0.5")["region"]
    assert len(unlikely)
    text = f"{wide.headline()} {wide.table()}"
    assert not any(name in text for name in unlikely)
    assert min(map(int, re.findall(r"\((\d+) %\)", text))) >= 50
    likely = {name for name, _ in three.result.labels}
    nearby = set(", ".join(three.table["nearby"]).split(", ")) - likely - {""}
    assert nearby
    assert not any(name in page for name in nearby)


def test_a_paragraph_lists_the_works_that_it_cites_and_no_others(page):
    assert "Fischl B" in page
    assert "Maris E" not in page
    # A user's text that looks like a citation is none.
    blocks = pages.Page(mne.Report())
    parts = (
        pages._templates().get_template("parts.jinja").make_module(dict(page=blocks))
    )
    parts.methods("Methods", f"Wang et al., 2020; {blocks.cite('Leweke et al., 2022')}")
    assert "Leweke S" in blocks.report.html[0]
    assert "Wang G" not in blocks.report.html[0]


@pytest.mark.parametrize("factor", [1, 3])
def test_a_baseline_above_its_covariance_is_measured_and_told(response, cov, factor):
    cov["data"] /= factor**2
    result = result_of(response, cov)
    assert result.loudness == pytest.approx(factor, rel=0.1)
    told = [doubt for doubt in result.doubts() if "times as large" in doubt]
    assert len(list(result.doubts())) == len(told) == (factor > 1)


@pytest.mark.slow
@pytest.mark.parametrize("first", [None, 0])
@pytest.mark.parametrize("name", ["eeglab_visual_erp", "eeg64_erp_digitised"])
def test_a_real_response_is_not_called_loud_noise(recording, name, first):
    evoked, cov = recording(name)
    result = result_of(evoked.apply_baseline().crop(first), cov)
    assert not any("times as large" in doubt for doubt in result.doubts())


def test_the_residual_is_the_noise(response, cov):
    result = result_of(response, cov)
    assert result.searched.times[0] == 0
    peak = result.diagnostics.measured - result.diagnostics.explained
    assert peak.std() == pytest.approx(3e-6 / np.sqrt(60), rel=0.1)
    assert result.fit[result.epoch.times < 0].mean() < 10 < 80 < result.fit.max()
    assert response.copy().crop(0.08, 0.1).data.std() > 2 * peak.std()


def test_no_covariance_and_no_baseline_is_told(response):
    assert not list(result_of(response).doubts())
    (doubt,) = result_of(response.crop(0)).doubts()
    assert "no noise covariance" in doubt


def test_only_a_far_lambda_is_told(response, cov):
    inv = make_spline_inverse(response.info, None, cov)
    best = inv.lambda_path(response).choose("auto")
    assert not list(lambda_doubts(response, inv, 3 * best))
    assert "blurred" in next(lambda_doubts(response, inv, 30 * best))
    assert "noisier" in next(lambda_doubts(response, inv, 0))
    noise = response.copy().crop(None, -0.01)
    assert list(lambda_doubts(noise, inv, 0.11))
    assert not list(lambda_doubts(noise, inv, 1 / 9))  # our own default


@pytest.mark.xfail(reason="this slow P3 is taken for drift", strict=True)
def test_a_real_response_that_is_not_focal_is_not_called_noise(recording):
    result = result_of(*recording("erpcore_p3"))
    assert result.sources.verdict != "nothing"
    assert "No source" not in result.headline()
