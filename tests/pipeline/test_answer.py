import numpy as np
import pytest

from mne_rkhs_spline import make_spline_inverse
from mne_rkhs_spline.pipeline.report.response_answer import (
    ResponseAnswer,
    lambda_doubts,
)


@pytest.fixture
def response(simulation):
    return simulation[0].copy().pick("eeg").crop(-0.04, 0.12)


@pytest.mark.parametrize("factor", [1, 3])
def test_a_baseline_above_its_covariance_is_measured_and_told(response, cov, factor):
    cov["data"] /= factor**2
    answer, _ = ResponseAnswer.of(
        response, make_spline_inverse(response.info, None, cov), tmin=0
    )
    assert answer.loudness == pytest.approx(factor, rel=0.1)
    told = [doubt for doubt in answer.doubts() if "times as large" in doubt]
    assert len(list(answer.doubts())) == len(told) == (factor > 1)


@pytest.mark.slow
@pytest.mark.parametrize("first", [None, 0])
@pytest.mark.parametrize("name", ["eeglab_visual_erp", "eeg64_erp_digitised"])
def test_a_real_response_is_not_called_loud_noise(recording, name, first):
    evoked, cov = recording(name)
    inv = make_spline_inverse(evoked.info, None, cov)
    answer, _ = ResponseAnswer.of(evoked.apply_baseline().crop(first), inv, tmin=0)
    assert not any("times as large" in doubt for doubt in answer.doubts())


def test_the_residual_is_the_noise(response, cov):
    answer, _ = ResponseAnswer.of(
        response, make_spline_inverse(response.info, None, cov), tmin=0
    )
    assert answer.evoked.times[0] == 0
    peak = answer.residual.copy().crop(0.08, 0.1).data
    assert peak.std() == pytest.approx(3e-6 / np.sqrt(60), rel=0.1)
    assert response.copy().crop(0.08, 0.1).data.std() > 2 * peak.std()


def test_no_covariance_and_no_baseline_is_told(response):
    inv = make_spline_inverse(response.info)
    assert not list(ResponseAnswer.of(response, inv)[0].doubts())
    answer, _ = ResponseAnswer.of(response.copy().crop(0), inv)
    (doubt,) = answer.doubts()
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
    evoked, cov = recording("erpcore_p3")
    answer, _ = ResponseAnswer.of(
        evoked, make_spline_inverse(evoked.info, None, cov), tmin=0
    )
    assert answer.sources.verdict != "nothing"
    assert "No source" not in answer.headline()
