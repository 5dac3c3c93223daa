"""Logging, warnings and progress that are safe between threads.

MNE has one log level for the whole process, and its ``verbose`` arguments change it.
That hides warnings from the user and from other threads. So the level of a call lives
here, in the caller's own context, and no MNE function is ever given ``verbose``.
"""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import RLock
from typing import TypeAlias, TypeVar

import mne
from mne.utils import logger

Verbose: TypeAlias = bool | str | int | None
T = TypeVar("T")

_LEVEL: ContextVar[int | None] = ContextVar("level", default=None)
_WARNED: ContextVar[set[str] | None] = ContextVar("warned", default=None)
_SINK: ContextVar[Callable[[str], None] | None] = ContextVar("sink", default=None)
# Some of MNE's functions change its level, or unlock an Info, while they run.
_IN_MNE = RLock()
_SPELT_OUT = {"λ": "lambda", "²": "^2", "¹": "1", "ⁿ": "^n", "·": "*", "°": " deg"}

# MNE's own messages obey the level of the call that they come from.
logger.addFilter(lambda record: record.levelno >= (_LEVEL.get() or 0))


@contextmanager
def log_level(verbose: Verbose) -> Iterator[None]:
    """Set this thread's level within a block, and give each warning in it once."""
    warned = _WARNED.get()
    level_before = _LEVEL.set(
        _LEVEL.get() if verbose is None else _level_number(verbose)
    )
    warned_before = _WARNED.set(set() if warned is None else warned)
    try:
        yield
    finally:
        _LEVEL.reset(level_before)
        _WARNED.reset(warned_before)


@contextmanager
def calling_mne() -> Iterator[None]:
    """Call MNE from one thread at a time, showing its warnings but not its log."""
    with _IN_MNE, log_level(max(current_level(), logging.WARNING)):
        if _SINK.get() is None:
            yield
            return
        # Python's filters serve all threads, so they are changed only under the lock.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            yield
        for each in caught:
            warn(str(each.message))


@contextmanager
def warnings_to(sink: Callable[[str], None]) -> Iterator[None]:
    """Hand this thread's warnings to a function, each once, whatever the level."""
    sink_before, warned_before = _SINK.set(sink), _WARNED.set(set())
    try:
        with log_level(min(current_level(), logging.WARNING)):
            yield
    finally:
        _SINK.reset(sink_before)
        _WARNED.reset(warned_before)


@contextmanager
def keeping_warnings(prefix: str = "") -> Iterator[list[str]]:
    """Yield a list that gathers a block's warnings, and give them when it ends."""
    messages: list[str] = []
    try:
        with warnings_to(messages.append):
            yield messages
    finally:
        for message in messages:
            warn(prefix + message)


@contextmanager
def muted() -> Iterator[None]:
    """Drop this thread's warnings, ours and MNE's, where another step gives them."""
    with warnings_to(lambda _: None), calling_mne():
        yield


def log(*parts: object) -> None:
    """Log a step at MNE's level ``"info"``. The parts become text only if shown."""
    if current_level() <= logging.INFO:
        text = printable(" ".join(map(str, parts)), sys.stdout)
        logger.handle(
            logger.makeRecord(logger.name, logging.INFO, "", 0, text, (), None)
        )


def warn(message: str) -> None:
    """Give a ``RuntimeWarning`` as MNE does, unless this call has given it before."""
    warned = _WARNED.get()
    if warned is not None and message in warned:
        return
    with _IN_MNE:
        if current_level() > logging.WARNING:
            return
        if warned is not None:
            warned.add(message)
        if (sink := _SINK.get()) is not None:
            sink(message)
        elif logger.level > logging.WARNING:  # this call alone asks for warnings
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        else:
            mne.utils.warn(message, ignore_namespaces=("mne", "mne_rkhs_spline"))


def progress(items: Iterable[T], total: int, message: str) -> Iterator[T]:
    """Yield the items, with a bar once the loop has run for two seconds."""
    if _bars_are_hidden() or total < 2:
        return iter(items)
    from tqdm.auto import tqdm

    return iter(tqdm(items, message, total, delay=2))


@contextmanager
def counting(message: str) -> Iterator[Callable[[], object]]:
    """Yield a function that counts a step, for a progress bar with no known total."""
    from tqdm.auto import tqdm

    with tqdm(desc=message, delay=2, disable=_bars_are_hidden()) as bar:
        yield bar.update


def printable(text: str, stream: object) -> str:
    """Return text that a console can print, whatever its encoding."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    text = "".join(
        letter if letter.encode(encoding, "ignore") else _SPELT_OUT.get(letter, letter)
        for letter in text
    )
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _bars_are_hidden() -> bool:
    # MNE's own bar follows the global level alone.
    return current_level() > logging.INFO or mne.get_config("MNE_TQDM") == "off"


def current_level() -> int:
    """Return this thread's log level. A worker does not inherit it."""
    level = _LEVEL.get()
    if level is not None:
        return level
    with _IN_MNE:
        return logger.getEffectiveLevel()


def _level_number(verbose: bool | str | int) -> int:
    if isinstance(verbose, bool):
        return logging.INFO if verbose else logging.WARNING
    if isinstance(verbose, int):
        return verbose
    names = "DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL"
    if str(verbose).upper() not in names:
        raise ValueError(
            f"verbose must be None, True, False, a number or one of {names}, got "
            f"{verbose!r}."
        )
    return logging.getLevelNamesMapping()[verbose.upper()]
