"""How an option is declared, and the signature and docstring made from options."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from os import PathLike
from textwrap import fill
from typing import Any, TypeVar

from ..base.messages import check_type

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    """One keyword of :func:`run_spline_analysis`, which is also a flag of the command.

    Attributes
    ----------
    types : str
        What it accepts, as numpydoc writes that.
    flag : dict | None
        Arguments for argparse's ``add_argument``; None if the command lacks it.
    convert : callable | None
        Brings the forms that users may give into one.
    default : object
        Its value if it is left out, or None is given.
    loaded : type | None
        The class whose objects may stand in place of a file.
    per_recording : bool
        Whether a group may have one value for each of its recordings.
    help : str
        What it does, for the docstring and for ``--help``.
    """

    types: str
    flag: dict[str, Any] | None
    convert: Callable[[Any], Any] | None = None
    default: Any = None
    loaded: type | None = None
    per_recording: bool = False
    help: str = ""

    def converted(self, name: str, value: Any) -> Any:
        """Return a user's value in the form that the analysis reads."""
        if self.loaded is not None and not isinstance(value, str | PathLike):
            check_type(value, self.loaded, name, "Or give its file.")
            return value
        return value if self.convert is None else self.convert(value)


def declare(like: Option, help: str, **changes: Any) -> Any:
    """Return a dataclass's field for an option, which may be ``like`` others."""
    option = replace(like, help=help, **changes)
    return field(default=option.default, metadata=dict(option=option))


def with_keywords(declared: dict[str, Option]) -> Callable[[Function], Function]:
    """Spell out a function's ``**options`` in its signature and its docstring."""

    def decorate(function: Any) -> Any:
        keywords, entries, indent = [], [], " " * 4
        for name, each in declared.items():
            default = None if each.default == () else each.default
            kind = inspect.Parameter.KEYWORD_ONLY
            keywords.append(inspect.Parameter(name, kind, default=default))
            text = fill(each.help, 84, initial_indent=indent, subsequent_indent=indent)
            entries.append(f"{name} : {each.types}\n{text}")
        signature = inspect.signature(function)
        first, *others, _ = signature.parameters.values()
        parameters = first, *keywords, *others
        function.__signature__ = signature.replace(parameters=parameters)
        docstring = inspect.getdoc(function) or ""  # python -OO has none
        function.__doc__ = docstring.replace("**options", "\n".join(entries), 1)
        return function

    return decorate
