"""Which head an analysis uses."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import mne

from ..base.log import warn
from ..methods.make import make_spline_inverse
from ..model.operator import SplineInverse
from .options import Options
from .reading.files import read_file
from .response import Response


def operators(
    response: Response, options: Options
) -> tuple[SplineInverse, SplineInverse]:
    """Return the operator of the estimate, and the one that looks for sources.

    Unless the user chose a head, the first is the sphere and the second the template.
    """

    def make(head: Any) -> SplineInverse:
        parts = response.evoked.info, head, response.cov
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
        return (make(forward),) * 2
    if options.head == "template" and (inv := template()) is not None:
        return inv, inv
    sphere = make(None)
    if options.head or not isinstance(options.sphere, str):
        return sphere, sphere
    sphere.channels.data_of(response.evoked)  # a fault of theirs need not wait for it
    fitted = template()
    return sphere, sphere if fitted is None else fitted
