"""What every benchmark needs. Import it first: it puts tests/ on the path."""

import os
import sys
from importlib import import_module
from pathlib import Path

import joblib
import mne
import pandas as pd
from tables import write_table

sys.path.insert(0, str(Path(__file__).parents[1]))
mne.set_log_level("error")


def in_parallel(function, cases, **options):
    """Call a function with each case's arguments, in JOBS processes; by default 2."""
    jobs = (joblib.delayed(_quietly)(function, *case, **options) for case in cases)
    return joblib.Parallel(int(os.environ.get("JOBS", 2)))(jobs)


def _quietly(function, *case, **options):
    mne.set_log_level("error")
    return function(*case, **options)


def report(name, rows, write=True):
    """Print a table, and write it for the manual unless constants are being chosen."""
    print(pd.DataFrame(rows).to_string(index=False), flush=True)
    if write:
        write_table(name, rows)


def run_cases(module, names):
    """Run the cases that the command line names, or else all of them."""
    script = import_module(module)  # by its name, so that workers can import it too
    if unknown := set(sys.argv[1:]) - set(names.split()):
        sys.exit(f"No case {sorted(unknown)}. The cases are: {names}.")
    for name in sys.argv[1:] or names.split():
        print(getattr(script, name).__doc__)
        getattr(script, name)()
