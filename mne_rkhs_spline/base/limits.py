"""Limits of size, checked before anything of that size is allocated."""

MAX_CHANNELS = 5_000
MAX_POINTS = 2_000_000
#: Numbers in one result: 16 GiB.
MAX_OUTPUT = 2**31
#: Channels times basis functions: 2 GiB.
MAX_FUNCTIONALS = 2**28
#: Channels times terms of the lead fields, which sLORETA and peaks need: 1 GiB.
MAX_LEAD_SERIES = 2**27
#: Numbers in a whole table of lead fields, for the template or eLORETA: 2 GiB.
MAX_GAIN = 2**28
#: Numbers in the epochs that an analysis averages, or the data that it filters: 8 GiB.
MAX_EPOCHED = 2**30
#: Numbers in the trials' covariances in a band: 1 GiB, or a rank of 720.
MAX_BAND_POWER = 2**28
#: People in a group, each of whom takes 1.3 MB with 64 electrodes.
MAX_PEOPLE = 1_000
#: Numbers of one person on a group's grid, or of all their trials: 1 GiB.
MAX_TESTED = 2**28
MAX_PERMUTATIONS = 100_000
#: Components in one figure.
MAX_DRAWN_COMPONENTS = 400
#: Samples of an analysis's map, as many as NIfTI-1 holds.
MAX_IMAGES = 2**15 - 1
#: Bytes of a table of electrodes' positions.
MAX_TABLE = 2**24
#: Triangles of a boundary surface that cannot be made coarser: MNE's usual ico 4.
MAX_BEM_TRIANGLES = 5_120
#: Points that are given region names at once.
MAX_LOCATED = 100_000
#: An atlas's regions, and the voxels of its image.
MAX_REGIONS, MAX_ATLAS_VOXELS = 5_000, 2**27
#: Sources that a search finds, and the points of a cortex that it searches.
MAX_SOURCES, MAX_SEARCHED = 12, 50_000
#: Windows of one analysis.
MAX_WINDOWS = 20
#: Numbers in an array that is kept only for reuse: 96 MiB.
KEPT = 3 * 2**22
#: Bytes of a filter that is held while it serves many samples. This takes 364 channels
#: on the 20,484 sources of fsaverage's usual cortex.
HELD = 180e6
#: Bytes of the cache on disk.
MAX_CACHE = 200e6
#: The radius of a head in m, from a small animal's to twice an adult's.
HEAD_RADII = (0.02, 0.2)


def check_size(size: float, limit: int, what: str, fix: str) -> None:
    """Refuse a ``size`` beyond its limit, saying ``what`` it counts and the ``fix``."""
    if not size <= limit:
        raise ValueError(
            f"Too many {what}: {size:,.0f}, and the limit is {limit:,}. {fix}"
        )


def check_points(count: float) -> None:
    """Refuse too many grid points."""
    check_size(count, MAX_POINTS, "grid points", "Use a coarser grid; pos is in mm.")


def check_output(count: float) -> None:
    """Refuse a result that is too large."""
    check_size(
        count,
        MAX_OUTPUT,
        f"numbers in the result ({count * 8 / 2**30:,.0f} GiB)",
        "Use fewer samples, a label or a coarser grid; for epochs, pass "
        "return_generator=True.",
    )


def check_head_size(radius: float, what: str) -> None:
    """Refuse a radius that no head has, and guess the unit that it is in."""
    low, high = HEAD_RADII
    if low <= radius <= high:
        return
    guesses = {
        "millimetres; divide them by 1000": 1e3,
        "centimetres; divide them by 100": 1e2,
        "decimetres or on a unit sphere; scale them to about 0.09": 10.0,
        "metres divided by 10; multiply them by 10": 0.1,
        "metres divided by 100; multiply them by 100": 1e-2,
        "metres divided by 1000; multiply them by 1000": 1e-3,
    }
    fix = "Check the positions."
    for guess, factor in guesses.items():
        if 0.03 <= radius / factor <= 0.3:
            fix = f"The positions are likely in {guess}."
    raise ValueError(
        f"{what} a radius of {radius:.3g} m, but a head's is from {low} to {high} m, "
        f"and the unit must be metres. {fix}"
    )
