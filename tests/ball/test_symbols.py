import numpy as np
import pytest

from mne_rkhs_spline import Kernel, Symbol


@pytest.mark.parametrize("weights", [0.5, [0.5, 0.25, 0.125], lambda n: 2**-n])
def test_every_form_gives_the_same_weights(weights):
    assert Kernel(weights).eeg([0, 1, 3, 10_000]).tolist() == [0, 0.5, 0.125, 0]


@pytest.mark.parametrize(
    "weights", [0, 1, -0.5, np.nan, "smooth", None, [], [0, 0], [1, -1], [[1.0]]]
)
def test_bad_symbols_are_refused_with_what_is_allowed(weights):
    with pytest.raises(ValueError, match="0 < h < 1"):
        Symbol(weights)


@pytest.mark.parametrize("weights", [lambda n: n**-3, lambda n: n**0, lambda n: 1.5**n])
def test_a_symbol_must_be_summable(weights):
    with pytest.raises(ValueError, match="summable"):
        Symbol(weights)


def test_a_power_law_can_be_summable():
    assert Symbol(lambda n: n**-4)(2) == 1 / 16
