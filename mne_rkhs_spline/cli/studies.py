"""The subcommands that simulate: each writes into a folder, and returns its text."""

import json
from pathlib import Path
from typing import Any

import mne

from ..base.log import log_level
from ..drawing.canvas import save
from ..pipeline.reading.files import read_cov, read_data, read_file
from ..studies import compare_inverses, paper_cases, paper_tables, plot_comparison
from ..studies.demo import analyse_demo
from ..studies.paper import check_gram, format_tables, write_figures
from ..studies.summary import format_comparison, settings


def demo(folder: Path, **options: Any) -> str:
    """Analyse the built-in response."""
    analysis = analyse_demo(**options)
    analysis.write(folder, report=True)
    return str(analysis)


def paper(folder: Path, data: Path | None, integrals: bool) -> str:
    """Reproduce the paper's tables and figures."""
    cases = paper_cases(data)
    with log_level("info"):
        rows = paper_tables(cases)
        text = format_tables(rows)
        if integrals:
            text += "\n" + check_gram(cases[0].sensors)
    _write_json(rows, folder / "tables.json")
    write_figures(cases, folder)
    if data is None:
        text += (
            "\nThese are the built-in sensors and noise; for the paper's, pass --data."
        )
    return text


def compare(
    folder: Path,
    file: Path | None,
    cov: Path | None,
    bem: Any,
    sphere: Any,
    **options: Any,
) -> str:
    """Compare the inverses."""
    info = None
    if cov and not file:
        raise ValueError("--cov needs the file of the recording that it belongs to.")
    if file is not None:
        data = read_data(file)
        info = (data[0] if isinstance(data, list) else data).info
    if bem is not None:
        bem = read_file(bem, "a BEM solution", mne.read_bem_solution)
    rows = compare_inverses(
        info, read_cov(cov), sphere=sphere or "auto", bem=bem, verbose=True, **options
    )
    _write_json(rows, folder / "comparison.json")
    for name, group in settings(rows):
        save(plot_comparison(group, show=False), folder / f"{name}.png")
    return format_comparison(rows)


def _write_json(rows: list[dict[str, Any]], path: Path) -> None:
    path.write_text(
        json.dumps(rows, indent=1, allow_nan=False) + "\n", encoding="utf-8"
    )
