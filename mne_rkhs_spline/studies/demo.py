"""The command's demo: a simulated person, analysed as a real one would be."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..pipeline.analysis import SplineAnalysis
from ..pipeline.run import run_spline_analysis
from .participant import simulate_participant, true_dipoles


def analyse_demo(picks: str | None = None, **options: Any) -> SplineAnalysis:
    """Analyse the trials with a tone. The search knows nothing of their true head."""
    epochs = simulate_participant(picks=picks or "eeg")
    analysis = run_spline_analysis(epochs, event="flash and tone", **options)
    simulation = f"data = simulate_participant(picks={picks or 'eeg'!r})"
    return replace(
        analysis,
        steps=["The data were simulated.", *analysis.steps],
        remarks=[],
        script="from mne_rkhs_spline.studies import simulate_participant\n"
        + analysis.script.replace("\n\n", f"\n\n{simulation}\n"),
        truth=true_dipoles(analysis.sources.to_mni()),
    )
