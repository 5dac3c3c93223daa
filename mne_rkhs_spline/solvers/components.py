"""The few time courses above the noise, to which total variation is fitted."""

import numpy as np
import scipy

from ..ball.arrays import Array
from ..search.spectra import quiet_spectrum, smoothed

# No frequency is taken to have less than this share of the mean power. What is left
# in a filter's stop band has leaked there, and is no independent noise.
_STOP_BAND = 0.05
# A component counts if it is this many times the largest that noise should give,
# as long as the first one leaves no doubt that there is a signal.
_ABOVE_NOISE, _FIRST_ABOVE_NOISE = 1.3, 2.2
# Components are sought where sources show: these eigenvalues of G, over their mean,
# and these excesses of power, over the noise's, get half weight.
_HALF_SEEN, _HALF_EXCESS = 0.2, 0.3


def leading_components(data: Array, eigenvalues: Array, most: int) -> Array:
    """Return the fields of the time courses above the noise, and at least one.

    Parameters
    ----------
    data : ndarray, shape (rank, n_times)
        Whitened, along the eigenvectors of the Gram matrix G. Not all zero.
    eigenvalues : ndarray, shape (rank,)
        The eigenvalues of G.
    most : int
        The most components to keep; less than the rank.

    Returns
    -------
    fields : ndarray, shape (rank, n_components)
        Orthonormal, the strongest first.
    """
    spectra = scipy.fft.dct(data / np.abs(data).max(), norm="ortho")
    seen = eigenvalues / (eigenvalues + _HALF_SEEN * eigenvalues.mean())
    noise = quiet_spectrum(spectra)
    floored = np.maximum(noise, _STOP_BAND * noise.mean())
    white, noise = spectra / np.sqrt(floored), noise / floored
    excess = np.maximum(smoothed(seen @ white**2 / seen.sum() - noise, 3), 1e-3)
    by_frequency = excess / (excess + _HALF_EXCESS)
    weighted = np.sqrt(seen)[:, None] * white * np.sqrt(by_frequency)
    _, strengths, courses = np.linalg.svd(weighted, full_matrices=False)
    edge = _noise_edge(seen, by_frequency * noise)
    count = min(np.count_nonzero(strengths**2 > _ABOVE_NOISE * edge), most)
    if strengths[0] ** 2 < _FIRST_ABOVE_NOISE * edge:
        # A weak source may still show by its field. But noise that was chosen for
        # lying where sources show would look like one, so no place is favoured now.
        return np.linalg.svd(spectra, full_matrices=False)[0][:, :1]
    courses = np.linalg.qr((courses[:count] * np.sqrt(by_frequency)).T)[0]
    return np.linalg.svd(white @ courses, full_matrices=False)[0]


def _noise_edge(rows: Array, columns: Array) -> float:
    """Return about the top squared singular value of noise with such variances.

    This is Marchenko and Pastur's edge, for the effective counts of rows and columns.
    """
    sizes = [(each**2).sum() / each.sum() for each in (rows, columns)]
    counts = np.array([rows.sum(), columns.sum()]) / sizes
    return float(np.prod(sizes) * np.sqrt(counts).sum() ** 2)
