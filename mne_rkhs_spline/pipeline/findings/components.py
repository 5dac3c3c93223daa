"""The places of an ICA's components, as a table, in words and as pages."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import mne

from ...ball.arrays import Array
from ...base.log import calling_mne
from ...base.messages import listed
from ...drawing.canvas import save
from ...model.operator import SplineInverse
from ...sources.components import USUALLY_DRAWN, Components
from ..heads import operators
from ..options import Options
from ..preparation import Prepared
from ..reading.ica import fit_ica, read_ica
from ..report.cells import Cells, as_html, as_text, places_in, rounded
from ..report.methods_text import component_methods
from ..report.pages import Pages

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class ComponentFinding:
    """Those of an ``ica``. If that ``is_ours``, it was fitted here."""

    ica: mne.preprocessing.ICA
    origin: str
    is_ours: bool
    components: Components

    @classmethod
    def of(
        cls, options: Options, prepared: Prepared, inv: SplineInverse, mri: Path | None
    ) -> ComponentFinding:
        """Read or fit the ICA, and locate all its components."""
        given = read_ica(options)
        ica, origin = given or fit_ica(options, inv.ch_names)
        lacking = [name for name in inv.ch_names if name not in ica.ch_names]
        shared = len(inv.ch_names) - len(lacking)
        if lacking and 2 * shared > len(ica.ch_names):  # else it is of other data
            origin += f" It lacks {listed(lacking, 8)}, which its places do not use."
            inv = operators(prepared, options, mri, without=lacking)[1]
        found = Components.of(ica, inv)
        named = replace(found.sources, atlas=options.known_atlas)
        found = replace(found, sources=named)
        return cls(ica, origin, given is None, found)

    @cached_property
    def to_mni(self) -> Array | None:
        """The matrix from head coordinates, if there is one."""
        return self.components.sources.to_mni()

    @cached_property
    def table(self) -> pd.DataFrame:
        """That of :func:`locate_spline_components`."""
        return self.components.table()

    def headline(self) -> str:
        """Count the kinds."""
        counts = Counter(self.table["kind"])
        kinds = (f"{counts[kind]} {kind}" for kind in ("brain", "pair", "eye", "other"))
        return f"The ICA has {len(self.table)} components: {listed(kinds)}."

    def text(self) -> str:
        """Return the headline and the table, for a console."""
        table = as_text(self._cells, self._footnote)
        return "\n".join([self.headline(), self.origin, "", table])

    def write(self, folder: Path) -> None:
        """Write an ICA that was fitted, since its numbers mean nothing without it."""
        if self.is_ours:
            with calling_mne():
                self.ica.save(folder / "components-ica.fif")

    def add_pages(self, report: mne.Report, folder: Path) -> None:
        """Write the picture, and add it to a report with the table."""
        picture, pages = folder / "components.png", Pages(report, "Components")
        on_brain = self.components.sources.is_on_a_brain(self.to_mni)
        save(self.components.plot(USUALLY_DRAWN, on_brain, show=False), picture)
        summary = escape(f"{self.headline()} {self.origin}")
        pages.add_text("Kinds of component", f'<p class="lead">{summary}</p>')
        pages.add_figure(
            "Topographies and places",
            picture,
            "A shadow is a place's 95 % ellipsoid. In brackets is the share of the "
            "pattern's variance that is left unexplained."
            + f" These are the first {USUALLY_DRAWN}."
            * (len(self.table) > USUALLY_DRAWN),
        )
        pages.add_text("Table of components", as_html(self._cells, self._footnote))
        inv, atlas = self.components.inv, self.components.sources.atlas
        paragraph = component_methods(
            inv, self.origin, None if self.to_mni is None else atlas
        )
        pages.add_methods(paragraph, title="Methods for the components")

    @cached_property
    def _cells(self) -> Cells:
        table = self.table
        places = places_in(
            table, self.components.labels(self.to_mni), self.to_mni is not None
        )
        is_placed = table["kind"].isin(["brain", "pair"])
        return {
            "#": list(map(str, table.index)),
            "Kind": list(table["kind"]),
            **{
                title: [
                    c if own else "-" for c, own in zip(cells, is_placed, strict=True)
                ]
                for title, cells in places.items()
            },
            "Unexplained (%)": rounded(100 * table["unexplained"], 1),
        }

    @property
    def _footnote(self) -> str:
        frame = (
            "in MNI152 (mm)" if self.to_mni is not None else "head coordinates in mm"
        )
        return (
            f"Positions are {frame}, and a pair has that of its stronger half. "
            "Components are numbered from 0, as in MNE; EEGLAB adds 1. None was "
            "removed from the data."
        )
