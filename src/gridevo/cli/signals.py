"""The signals that end a command, and a clean stop for one that runs live."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_HANG_UP = getattr(signal, "SIGHUP", None)


class Stop(threading.Event):
    """Set by Ctrl-C, a plain kill or a hang-up."""

    status = 0


def ending_signals() -> list[int]:
    """A plain kill and, unless nohup has set it aside, a hang-up."""
    hangs_up = _HANG_UP and signal.getsignal(_HANG_UP) != signal.SIG_IGN
    return [signal.SIGTERM, *([_HANG_UP] if _HANG_UP and hangs_up else [])]


@contextmanager
def stopped_by_signals() -> Iterator[Stop]:
    """The first signal asks for a stop. A second raises KeyboardInterrupt."""
    stop = Stop()

    def handle(number: int, _: object) -> None:
        if stop.status and number != _HANG_UP:  # which both the terminal and the shell send
            raise KeyboardInterrupt
        stop.status = stop.status or 128 + number
        stop.set()

    before = {each: signal.signal(each, handle) for each in (signal.SIGINT, *ending_signals())}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
