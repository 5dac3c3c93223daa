"""MNE's operator as a dict whose values are computed when they are first read."""

from __future__ import annotations

import copyreg
from collections.abc import Iterator, MutableMapping
from copy import deepcopy
from typing import Any, Self

from mne.minimum_norm import InverseOperator

from .export import KEYS


class LazyOperator(MutableMapping, InverseOperator):
    """The dict itself holds what has been read or set, and ``compute`` gives the rest.

    MNE copies an operator at each call. So copies share their attributes, which never
    change, and what was computed for any of them.
    """

    _removed: frozenset[str] = frozenset()
    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__

    def compute(self, key: str) -> Any:
        """Return the value of one of MNE's keys."""
        raise NotImplementedError

    def __getitem__(self, key: str) -> Any:
        if key in self and not dict.__contains__(self, key):
            dict.setdefault(self, key, self._first_value(key))
        return InverseOperator.__getitem__(self, key)

    def __setitem__(self, key: str, value: Any) -> None:
        InverseOperator.__setitem__(self, key, value)  # MutableMapping's would hide it

    def __delitem__(self, key: str) -> None:
        if key not in self:
            raise KeyError(key)
        dict.pop(self, key, None)
        self._removed |= {key}

    def __contains__(self, key: object) -> bool:
        is_due = key in KEYS and key not in self._removed
        return is_due or dict.__contains__(self, key)

    def __iter__(self) -> Iterator[str]:
        keys = dict.fromkeys([*KEYS, *dict.keys(self)])
        return iter([key for key in keys if key in self])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = self._bare()
        twin._removed = self._removed
        dict.update(twin, deepcopy(dict(dict.items(self)), memo))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return dict(vars(self), _computed={}, _entries=dict(dict.items(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        dict.update(self, self.__dict__.pop("_entries", {}))

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        # A dict's own way would read every value.
        return copyreg.__newobj__, (type(self),), self.__getstate__()  # type: ignore[attr-defined]

    def _first_value(self, key: str) -> Any:
        if key == "eigen_fields":
            return _Traced(self.compute(key), self._bare())
        if key != "eigen_leads":  # which alone is slow
            return self.compute(key)
        computed = self.__dict__.setdefault("_computed", {})
        if key not in computed:
            computed[key] = self.compute(key)
        return deepcopy(computed[key])

    def _bare(self) -> Self:
        """Return a copy in which no key has been read, set or removed."""
        twin = type(self).__new__(type(self))
        self.__dict__.setdefault("_computed", {})
        twin.__dict__.update(vars(self), _removed=frozenset())
        return twin


class _Traced(dict):
    """A value that knows its operator, since MNE keeps only values when it prepares."""

    def __init__(self, value: dict[str, Any], origin: LazyOperator) -> None:
        super().__init__(value)
        self.origin = origin


def origin_of(operator: Any) -> Any:
    """Return our operator that MNE prepared this one from, or else the argument."""
    if type(operator) is InverseOperator:
        return getattr(operator.get("eigen_fields"), "origin", operator)
    return operator
