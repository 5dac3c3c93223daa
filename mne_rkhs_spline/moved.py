"""Keeps the old names of modules, by which earlier releases' pickles find classes."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

_FIRST = "", ".current", ".engine", ".estimate", ".operator", ".physics", ".sources"
_MOVED = {
    **{f"inverse{module}": "first_release" for module in (*_FIRST, ".sphere")},
    "model.adapted": "model.priors.adapted",
    "model.lazy": "model.mne_compat.lazy",
    "model.local": "model.priors.local",
    "model.representers": "model.priors.representers",
}


def keep_old_names() -> None:
    """Register each old name. Its module is imported only when a class is asked for."""
    for old, new in _MOVED.items():
        alias = ModuleType(f"{__package__}.{old}")
        vars(alias)["__getattr__"] = partial(_class_in, new)
        sys.modules[alias.__name__] = alias


def _class_in(module: str, name: str) -> type:
    if not name.lstrip("_")[:1].isupper():  # other packages look through all modules
        raise AttributeError(name)
    return getattr(import_module(f"{__package__}.{module}"), name)
