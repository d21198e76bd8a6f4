"""Results go to standard output; notes, warnings and progress to standard error."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, NoReturn, TextIO

import typer

from gridevo.notices import note
from gridevo.printing import Cells, Table

_QUIET_SECONDS = 10.0  # between lines of progress, where there is no terminal to redraw


class Notes(logging.Handler):
    """Says a note once, however many frames in a row give it."""

    last = ""

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() != self.last:
            tell("note", record.getMessage())
        self.last = record.getMessage()


def tell(kind: str, message: str) -> None:
    """One line on standard error: a note, a warning or an error."""
    try:
        print(f"{kind}: {message}", file=sys.stderr, flush=True)
    except OSError:  # its reader has gone, which must not cost the results
        discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Drop what a broken stream still holds, and whatever follows."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


def fail(message: str, status: int = 0) -> NoReturn:
    """The job failed: exit status 1, or the `status` of the signal that stopped it."""
    tell("error", f"interrupted; {message}" if status else message)
    raise typer.Exit(status or 1)


def print_table(rows: Sequence[Cells], left: int = 0) -> None:
    """Aligned columns, the first `left` of them flush left."""
    if rows:
        print(Table(rows, left=left).text())


@contextmanager
def progress(on_interrupt: str, quiet_seconds: float = 0) -> Iterator[Callable[[str, Any], None]]:
    """A function that shows a named job's `Progress`. It also says why a job was cut short.

    Without a terminal, the first line comes only after `quiet_seconds`.
    """
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    from gridevo.kernels.workers import WorkerError

    console, shown = Console(stderr=True), dict[str, Any]()
    first_due = time.monotonic() + quiet_seconds
    bars = Progress(BarColumn(), TextColumn("{task.description}", markup=False), console=console)

    def show(name: str, state: Any) -> None:
        text = f"{name}: {state.done} of {state.total} frames"
        if state.reused:
            text += f" ({state.reused} already stored)"
        if state.done < state.total and state.seconds_left is not None:
            text += ", {}:{:02} left".format(*divmod(round(state.seconds_left), 60))
        if console.is_terminal:
            if name not in shown:
                shown[name] = bars.add_task(text)
            bars.update(shown[name], description=text, completed=state.done, total=state.total)
        elif state.done and shown.get(name) != "done":
            finished = state.done == state.total
            if finished or time.monotonic() > shown.get(name, first_due):
                note(text)
                shown[name] = "done" if finished else time.monotonic() + _QUIET_SECONDS

    try:
        with bars if console.is_terminal else nullcontext():
            yield show
    except WorkerError as error:
        fail(str(error))
    except KeyboardInterrupt:
        note(f"interrupted; {on_interrupt}")
        raise typer.Exit(130) from None
