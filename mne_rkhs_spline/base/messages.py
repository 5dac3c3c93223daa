"""The wording that errors share."""

from collections.abc import Iterable, Sequence

#: What bad input raises. Anything else is a fault of the program.
REFUSALS = ValueError, TypeError, OSError, RuntimeError, MemoryError


def describe(error: Exception) -> str:
    """Return a refusal's message for the user, or the repr of any other error."""
    if isinstance(error, REFUSALS):
        return str(error) or "There is not enough memory."
    return repr(error)


def listed(names: Iterable[object], most: int = 40) -> str:
    """Join names with commas for a message, and count any beyond the ``most``."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def check_type(value: object, kind: type, name: str, hint: str = "") -> None:
    """Raise a TypeError that names the argument, unless the value is a ``kind``."""
    if not isinstance(value, kind):
        raise TypeError(
            f"{name} must be an instance of {kind.__name__.removeprefix('Base')}, got "
            f"{type(value).__name__}. {hint}".strip()
        )


def check_choice(value: object, allowed: Sequence[str | None], name: str) -> None:
    """Raise a ValueError that lists the choices, unless the value is one of them."""
    if not (value is None or isinstance(value, str)) or value not in allowed:
        raise ValueError(
            f"{name} must be one of {listed(map(repr, allowed))}, got {value!r}."
        )
