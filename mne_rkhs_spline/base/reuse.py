"""Steps that depend on the head alone, done once for the people who share a montage."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import deepcopy
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from scipy import sparse

F = TypeVar("F", bound=Callable[..., Any])
#: The last arguments and result of each step.
Store = dict[Callable[..., Any], tuple[tuple, Any]]

_STORE: ContextVar[Store | None] = ContextVar("store", default=None)


@contextmanager
def reusing(store: Store) -> Iterator[None]:
    """Let the reusable steps in this block look up and keep results in a store."""
    before = _STORE.set(store)
    try:
        yield
    finally:
        _STORE.reset(before)


def reusable(step: F) -> F:
    """Decorate a step, so that the same arguments as last time give its last result.

    This holds only within :func:`reusing`. The step must not change its arguments, or
    warn.
    """

    @wraps(step)
    def reused(*args: Any) -> Any:
        if (store := _STORE.get()) is None:
            return step(*args)
        last = store.get(step)
        if last is None or not _are_equal(last[0], args):
            last = store[step] = args, step(*args)
        return deepcopy(last[1])

    return cast(F, reused)


def _are_equal(a: Any, b: Any) -> bool:
    """Compare arguments by value, through tuples, dataclasses and arrays."""
    if a is b or type(a) is not type(b):
        return a is b
    if isinstance(a, tuple):
        return len(a) == len(b) and all(map(_are_equal, a, b))
    if sparse.issparse(a):
        return a.shape == b.shape and not (a != b).nnz
    if isinstance(a, np.ndarray):
        return a.shape == b.shape and (
            np.array_equal(a, b) or a.tobytes() == b.tobytes()
        )
    if hasattr(a, "__dataclass_fields__"):
        return all(
            _are_equal(getattr(a, k), getattr(b, k)) for k in a.__dataclass_fields__
        )
    return bool(a == b)
