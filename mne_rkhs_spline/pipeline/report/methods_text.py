"""A paragraph for a paper's methods, with versions, settings and citations."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import scipy

from ...groups.common import COMMON
from ...head.atlas import AtlasLike, built_in_name
from ...head.subject import OWN_MRI
from ...head.subject_forward import is_from_surfaces
from ...head.template.conductor import SKULL, SOFT_TISSUE
from ...head.template.spaces import is_template
from ...model.operator import SplineInverse
from ...recording.info import is_eeg
from ...search.constants import (
    BETWEEN_PEOPLE,
    DIPOLAR,
    DRAWS,
    MAX_ERROR_RADIUS,
    SIGNIFICANT,
)
from ...stats.clusters import FORMING
from ...stats.result import N_PERMUTATIONS, SplineStatistics
from .answer import Answer
from .response_answer import ResponseAnswer
from .rhythm_answer import RhythmAnswer

_PACKAGE = "mne-rkhs-spline"
_FOUND = (
    "were taken from the posterior of a vector spline (Leweke et al., 2022) whose "
    "kernel was a sum of local ones (Wang et al., 2020): points, wide patches, the "
    "eyes, single sensors and muscles. Those that were likelier than not were kept"
)
_AD_HOC = "MNE's ad hoc covariance"
# By the words with which the paragraph cites them.
_WORKS = {
    "Fischl et al., 1999": (
        "Fischl B, Sereno MI, Tootell RBH, Dale AM (1999). High-resolution "
        "intersubject averaging and a coordinate system for the cortical surface. "
        "Human Brain Mapping 8, 272–284."
    ),
    "Gramfort et al., 2013": (
        "Gramfort A, et al. (2013). MEG and EEG data analysis with MNE-Python. "
        "Frontiers in Neuroscience 7, 267. doi:10.3389/fnins.2013.00267"
    ),
    "Leweke et al., 2022": (
        "Leweke S, Hauk O, Michel V (2022). Vector-valued spline method for the "
        "spherical multiple-shell electro-magnetoencephalography problem. Inverse "
        "Problems. doi:10.1088/1361-6420/ac62f5"
    ),
    "Maris and Oostenveld, 2007": (
        "Maris E, Oostenveld R (2007). Nonparametric statistical testing of EEG- and "
        "MEG-data. Journal of Neuroscience Methods 164, 177–190. "
        "doi:10.1016/j.jneumeth.2007.03.024"
    ),
    "Pascual-Marqui, 2002": (
        "Pascual-Marqui RD (2002). Standardized low-resolution brain electromagnetic "
        "tomography (sLORETA): technical details. Methods and Findings in "
        "Experimental and Clinical Pharmacology 24D, 5–12."
    ),
    "Tzourio-Mazoyer et al., 2002": (
        "Tzourio-Mazoyer N, et al. (2002). Automated anatomical labeling of "
        "activations in SPM using a macroscopic anatomical parcellation of the MNI MRI "
        "single-subject brain. NeuroImage 15, 273–289. doi:10.1006/nimg.2001.0978"
    ),
    "Wang et al., 2020": (
        "Wang G, Sarkar A, Carbonetto P, Stephens M (2020). A simple new approach to "
        "variable selection in regression, with application to genetic fine mapping. "
        "Journal of the Royal Statistical Society B 82, 1273–1300."
    ),
}


class Described(NamedTuple):
    """What a group's paragraph says of one person."""

    cleaning: Sequence[str]
    span: str
    head: str
    is_of_trials: bool
    n_trials: float


def response_methods(
    answer: ResponseAnswer, inv: SplineInverse, lambda2: float, steps: Sequence[str]
) -> str:
    """Describe a run, whose current is of ``inv``; ``steps`` prepared the data."""
    used, info = answer.inv, answer.evoked.info
    known = "the noise covariance" if used.channels.noise_is_known else _AD_HOC
    noise = f"The average (nave = {answer.evoked.nave:.4g}) was whitened by {known}."
    if answer.shows_noise:
        noise += " The search also learnt the noise from the baseline."
    null = "draws of the average's own noise"
    if answer.n_trials:
        noise = "The search took the noise in space and time from the single trials."
        null = f"random signs for the {answer.n_trials} trials"
    sentences = [
        _programs(),
        _recording(used, info),
        *steps,
        noise,
        f"The head was {head_in_words(used, bool(steps))}.",
        f"The sources {answer.span}, and their number, {_FOUND}.",
        _test(answer, null),
        f"The map of the average was that spline ({used.prior}, lambda2 = "
        f"{lambda2:.3g}), whitened by {known} and standardised as in sLORETA "
        "(Pascual-Marqui, 2002).",
    ]
    if used is not inv:
        sentences.append(f"The current itself was in {head_in_words(inv, False)}.")
    if answer.to_mni is not None:
        sentences.append(_naming(used, answer.sources.atlas))
    return " ".join(sentences)


def rhythm_methods(answer: RhythmAnswer, lambda2: float, steps: Sequence[str]) -> str:
    """Likewise for a rhythm, whose map is of the same operator."""
    inv = answer.inv
    seconds = len(answer.comparison.target.tapers) / inv.info["sfreq"]
    sentences = [
        _programs(),
        _recording(inv, inv.info),
        *steps,
        f"The covariance was measured in Hann windows of {seconds:.2g} s, "
        f"{answer.span}. Its noise was estimated from its own scatter.",
        f"The head was {head_in_words(inv)}.",
        f"The sources of the {answer.sources.subject}, and their number, {_FOUND}.",
        _test(answer, answer.null),
        "The map was the ratio of the powers through that spline's filter "
        f"({inv.prior}, lambda2 = {lambda2:.3g}).",
    ]
    if answer.to_mni is not None:
        sentences.append(_naming(inv, answer.sources.atlas))
    return " ".join(sentences)


def group_methods(people: Sequence[Described], atlas: AtlasLike, test: str) -> str:
    """Likewise for a group, from what was said of each person."""
    null = "random signs for each person's trials"
    if not all(each.is_of_trials for each in people):
        null = "each average's own noise"
    ends = (f"{end(each.n_trials for each in people):.0f}" for end in (min, max))
    counts = " to ".join(dict.fromkeys(ends))
    heads = "; or ".join(dict.fromkeys(each.head for each in people))
    sentences = [
        _programs(),
        *people[0].cleaning,
        f"The data of {len(people)} people ({counts} trials or stretches) were "
        f"each searched {people[0].span} with a vector "
        f"spline (Leweke et al., 2022), in {heads}.",
        f"At each point of a grid of {COMMON.millimetres:g} mm in MNI152, each "
        "person's odds for a source, of any direction and time course, were "
        f"multiplied, with a scatter of {1e3 * BETWEEN_PEOPLE:g} mm between people.",
        f"A peak was tested against {DRAWS} draws of {null}, over all places, "
        f"and had to reach p ≤ {SIGNIFICANT} without the person who favoured it most.",
    ]
    return " ".join(
        filter(None, [*sentences, test, f"Places were named by {_atlas(atlas)}."])
    )


def methods_of_a_test(statistics: SplineStatistics, is_power: bool) -> str:
    """Return the sentences on a test of a difference or a slope."""
    measures = (
        "the mean over trials of the power in dB"
        if is_power
        else "the standardised current's size and its vector, and, in a group with "
        "trials, on how well each person's effect repeats between their halves"
    )
    return (
        f"A cluster permutation test (Maris and Oostenveld, 2007; {statistics.design}) "
        f"was run on {measures}. It had one null of at most {N_PERMUTATIONS} "
        f"permutations. Clusters were formed at p < {FORMING}, and ranked by their "
        "peaks and sums of squared normal scores. The regions' means were tested "
        "likewise, corrected over regions and times."
    )


def component_methods(inv: SplineInverse, origin: str, atlas: AtlasLike) -> str:
    """Likewise for an ICA. With no ``atlas``, there was no way to MNI."""
    sentences = [
        _programs(),
        origin,
        f"Each component's pattern ({_channels(inv)}, {_rank(inv)}) was fitted with a "
        "dipole, a mirrored pair, the eyes or the scalp, in "
        f"{head_in_words(inv)}. "
        "The fit and its error allowed for that of the head model. A component was "
        'of the kind "other" '
        f"if the best fit left over {100 * DIPOLAR:g} % of its variance, if it lay "
        "on the scalp, or if the error of its place was over "
        f"{1e3 * MAX_ERROR_RADIUS:g} mm.",
    ]
    if atlas is not None:
        sentences.append(_naming(inv, atlas))
    return " ".join(sentences)


def _programs() -> str:
    return (
        f"Sources were estimated with {_PACKAGE} {version(_PACKAGE)}, MNE-Python "
        f"{mne.__version__} (Gramfort et al., 2013), NumPy {np.__version__} and SciPy "
        f"{scipy.__version__}."
    )


def _recording(inv: SplineInverse, info: mne.Info) -> str:
    return (
        f"The analysis used {_channels(inv)} ({_rank(inv)}), sampled at "
        f"{info['sfreq']:.5g} Hz, with a passband of {info['highpass']:.3g} to "
        f"{info['lowpass']:.4g} Hz."
    )


def _channels(inv: SplineInverse) -> str:
    eeg = is_eeg(inv.info)
    counts = dict(MEG=(~eeg).sum(), EEG=eeg.sum())
    return " and ".join(f"{n} {kind}" for kind, n in counts.items() if n) + " channels"


def _rank(inv: SplineInverse) -> str:
    reference = ", with an average EEG reference" * bool(is_eeg(inv.info).any())
    return f"rank {inv.rank}{reference}"


def _naming(inv: SplineInverse, atlas: AtlasLike) -> str:
    way = "the MRI's Talairach transform" if OWN_MRI in inv.src[0] else "fsaverage"
    return f"Places were taken to MNI152 through {way}, and named by {_atlas(atlas)}."


def _atlas(atlas: AtlasLike) -> str:
    aal = "the AAL atlas (Tzourio-Mazoyer et al., 2002)"
    given = atlas[0] if isinstance(atlas, tuple) else atlas
    if not isinstance(given, str | PathLike):
        return "the given atlas"
    name = built_in_name(given) or Path(given).name
    return dict(AAL=aal, lobes=f"lobes' parts, merged from {aal}").get(
        name, f"the atlas {name}"
    )


def _test(answer: Answer, null: str) -> str:
    head = " and the head model's" * (not answer.exact_head)
    halves = " The odd and the even trials were searched again, each alone."
    return (
        f"The fields that they explain were tested against {null} (p ≤ {SIGNIFICANT}, "
        f"corrected over all places), and each 95 % ellipsoid holds the noise's "
        f"error{head}."
    ) + halves * (answer.halves is not None and len(answer.sources) > 0)


def cited_in(paragraph: str) -> list[str]:
    """Return the references of the works that a paragraph cites."""
    return [reference for words, reference in _WORKS.items() if words in paragraph]


def head_in_words(inv: SplineInverse, is_our_own: bool = True) -> str:
    """Return an operator's head model, as a paper would name it.

    A template does not keep its skull, which is known only if the analysis made it.
    """
    layers, points = "one layer", f"{len(inv.sources)} source points"
    if has_eeg := is_eeg(inv.info).any():
        sigmas = f" of {SOFT_TISSUE}, {SKULL} and {SOFT_TISSUE} S/m"
        layers = "three layers" + sigmas * is_our_own
    if is_template(inv.src):
        return (
            "a boundary-element model of FreeSurfer's average head (Fischl et al., "
            f"1999), with {layers} and {points}, fitted to the sensors' positions"
        )
    if inv.physics.sensors is None and is_from_surfaces(inv.src):
        return (
            f"a boundary-element model of the person's own MRI, with {layers} and "
            f"{points}"
        )
    if inv.physics.sensors is None:
        return f"the given forward solution, with {points}"
    sigmas = ", ".join(f"{each:g}" for each in inv.physics.head.shells.conductivities)
    return f"a sphere ({inv.physics.head}{f'; shells of {sigmas} S/m' * int(has_eeg)})"
