"""All that gridevo tells a user beside its results: warnings, each of a kind, and notes.

A check returns a `Notice`. A result may keep it, and `issue` hands it to Python's `warnings`.
A new kind is a subclass here, named in `__init__.pyi` and in docs/warnings.md.
"""

import inspect
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class ModelWarning(UserWarning):
    """What was described does not fit what was received, read or asked for. It has the kinds."""


class PilotWarning(ModelWarning):
    """The pilot is not where the frame says, or a setting of it has no effect."""


class RangeWarning(ModelWarning):
    """Paths lie beyond the frame's range of Doppler or delay, or beyond its prefix."""


class WaveformWarning(ModelWarning):
    """The signal does not have the stated waveform, pulse, timing or modulation."""


class AmbiguityWarning(ModelWarning):
    """Different paths look alike under these pilots, so one may be reported as another."""


class CalibrationWarning(ModelWarning):
    """The antennas do not behave as the stated line."""


class ConvergenceWarning(ModelWarning):
    """An iteration did not settle, so its result is unsure."""


class LostDataWarning(ModelWarning):
    """Symbols, samples or frames never reach the receiver, or are left out."""


class FileWarning(ModelWarning):
    """A file is damaged, or may not have been read as its author meant."""


class Notice(str):
    """A warning's text, which knows its `kind`."""

    kind: type[Warning]

    def __new__(cls, kind: type[Warning], text: str) -> "Notice":
        notice = super().__new__(cls, text)
        notice.kind = kind
        return notice

    def __getnewargs__(self) -> tuple[type[Warning], str]:  # type: ignore[override]
        return self.kind, str(self)


_silent = ContextVar("silent", default=False)


def kind_of(text: str) -> type[Warning]:
    """A notice's kind. The plain text of a user's own estimator is a `ModelWarning`."""
    return getattr(text, "kind", ModelWarning)


def issue(texts: Iterable[str]) -> None:
    """Issue each as a warning of its kind, from the line that called gridevo."""
    if _silent.get():
        return
    for text in texts:
        level, frame = 1, inspect.currentframe()
        while frame and str(frame.f_globals.get("__name__")).startswith(("gridevo.", "contextlib")):
            level, frame = level + 1, frame.f_back
        warnings.warn(str(text), kind_of(text), stacklevel=level)


def warn(kind: type[Warning], text: str) -> None:
    """Issue a warning that no result keeps."""
    issue([Notice(kind, text)])


@contextmanager
def silenced() -> Iterator[None]:
    """Issue nothing from this thread. Python's own filters would hold for all threads."""
    token = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(token)


def is_silenced() -> bool:
    """Whether this thread is within `silenced`."""
    return _silent.get()


def note(*texts: str) -> None:
    """Say what is being done or was decided, where nothing is wrong, on the logger "gridevo"."""
    for text in texts:
        logging.getLogger("gridevo").warning(text)
