"""MNE's operator as a dict whose values are computed when they are first read."""

from __future__ import annotations

import copyreg
from collections.abc import Iterator, MutableMapping
from copy import deepcopy
from typing import Any, Self

from mne.minimum_norm import InverseOperator

from .export import KEYS


class LazyOperator(MutableMapping, InverseOperator):
    """A dict of MNE's keys, each of which holds ``...`` until it is first read.

    MNE copies an operator at each call. So copies share their attributes, which never
    change, and the ``eigen_leads`` that any of them computed, which alone are slow.
    """

    # MutableMapping makes get, items, pop and the rest go through __getitem__. These
    # methods need no value, so they stay the dict's.
    __contains__, __len__ = dict.__contains__, dict.__len__
    __delitem__ = dict.__delitem__
    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__

    def __init__(self) -> None:
        dict.update(self, dict.fromkeys(KEYS, ...))
        self._shared: dict[str, Any] = {}

    def compute(self, key: str) -> Any:
        """Return the value of one of MNE's keys."""
        raise NotImplementedError

    def __getitem__(self, key: str) -> Any:
        if dict.__getitem__(self, key) is ...:
            dict.__setitem__(self, key, self._first_value(key))
        return dict.__getitem__(self, key)

    def __setitem__(self, key: str, value: Any) -> None:
        InverseOperator.__setitem__(self, key, value)

    def __iter__(self) -> Iterator[str]:
        # With the dict's own method, dict(operator) would copy the placeholders.
        return iter(dict.keys(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self._with_entries(deepcopy(dict(dict.items(self)), memo))

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        # A dict's own way to pickle would read every value.
        state: Any = self.__getstate__(), dict(dict.items(self))
        return copyreg.__newobj__, (type(self),), state  # type: ignore[attr-defined]

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
        attributes, entries = state
        self.__dict__.update(attributes)
        dict.update(self, entries)

    def _first_value(self, key: str) -> Any:
        if key == "eigen_fields":
            origin = self._with_entries(dict.fromkeys(KEYS, ...))
            return _Traced(self.compute(key), origin)
        if key != "eigen_leads":
            return self.compute(key)
        if key not in self._shared:
            self._shared[key] = self.compute(key)
        return deepcopy(self._shared[key])

    def _with_entries(self, entries: dict[str, Any]) -> Self:
        """Return an operator with the same attributes, and these keys and values."""
        twin = type(self).__new__(type(self))
        twin.__dict__.update(vars(self))
        dict.update(twin, entries)
        return twin


class _Traced(dict):
    """A value that remembers its operator. MNE's prepared copies keep only values."""

    def __init__(self, value: dict[str, Any], origin: LazyOperator) -> None:
        super().__init__(value)
        self.origin = origin


def origin_of(operator: Any) -> Any:
    """Return the spline operator that MNE prepared a copy of, or else the argument."""
    if type(operator) is InverseOperator:
        return getattr(operator.get("eigen_fields"), "origin", operator)
    return operator
