"""Which head an analysis uses."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import mne

from ..base.log import warn
from ..base.mne_private import mri_to_head
from ..head.subject import checked_folder, on_mri
from ..head.subject_forward import subject_forward
from ..methods.make import make_spline_inverse
from ..model.operator import SplineInverse
from .options import Options
from .preparation import Prepared, Response
from .reading.files import read_file


def mri_folder(options: Options) -> Path | None:
    """Return the person's FreeSurfer folder, if the options have one."""
    if not options.has_an_mri:
        return None
    subject = options.name if options.is_of_a_data_set else options.subject
    return checked_folder(options.subjects_dir, subject)


def operators(
    prepared: Prepared, options: Options, mri: Path | None
) -> tuple[SplineInverse, SplineInverse]:
    """Return the operator of the estimate, and the one that looks for sources.

    Unless the user chose a head, the first is the sphere and the second the template.
    """

    def make(head: Any) -> SplineInverse:
        parts = prepared.info, head, prepared.cov
        return make_spline_inverse(*parts, sphere=options.sphere, kernel=options.kernel)

    def template() -> SplineInverse | None:
        try:
            return make("template")
        except ValueError as error:
            warn(f"The template cannot be used, so the sphere is. {error}")
            return None

    if (forward := options.forward) is not None:
        if isinstance(forward, Path):
            forward = read_file(
                forward, "a forward solution", mne.read_forward_solution
            )
        return (make(forward if mri is None else on_mri(forward, mri)),) * 2
    if mri is not None:
        trans = options.trans
        trans = (
            read_file(trans, "a transform", mne.read_trans)
            if isinstance(trans, Path)
            else trans
        )
        forward = subject_forward(prepared.info, mri, mri_to_head(trans))
        return (make(forward),) * 2
    if options.head == "template" and (inv := template()) is not None:
        return inv, inv
    sphere = make(None)
    if options.head or not isinstance(options.sphere, str):
        return sphere, sphere
    if isinstance(prepared, Response):  # a fault of its data need not wait
        sphere.channels.data_of(prepared.evoked)
    fitted = template()
    return sphere, sphere if fitted is None else fitted
