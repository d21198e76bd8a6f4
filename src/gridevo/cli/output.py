"""Results go to standard output; notes, warnings and progress to standard error."""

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


def fail(message: str) -> NoReturn:
    """The job failed: exit status 1."""
    tell("error", message)
    raise typer.Exit(1)


def print_table(rows: Sequence[Cells], left: int = 0) -> None:
    """Aligned columns, the first `left` of them flush left."""
    if rows:
        print(Table(rows, left=left).text())


@contextmanager
def frame_progress(name: str, total: int) -> Iterator[Callable[[int], None]]:
    """A function that shows how many frames of a file are done."""
    from rich.console import Console
    from rich.progress import Progress

    console, due = Console(stderr=True), time.monotonic() + _QUIET_SECONDS
    bar = Progress(console=console, transient=True)
    task = bar.add_task("frames", total=total)

    def show(done: int) -> None:
        nonlocal due
        bar.update(task, completed=done)
        if not console.is_terminal and time.monotonic() > due:
            note(f"{name}: {done} of {total} frames")
            due = time.monotonic() + _QUIET_SECONDS

    try:
        with bar if console.is_terminal else nullcontext():
            yield show
    except KeyboardInterrupt:
        note(f"interrupted; {name} was not written")
        raise typer.Exit(130) from None


@contextmanager
def sweep_progress() -> Iterator[Callable[[str, Any], None]]:
    """A function that shows a named sweep's `Progress`. Also reports why a sweep was cut short."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    from gridevo.kernels.workers import WorkerError

    console, shown = Console(stderr=True), dict[str, Any]()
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
            if finished or time.monotonic() > shown.get(name, 0):
                note(text)
                shown[name] = "done" if finished else time.monotonic() + _QUIET_SECONDS

    try:
        with bars if console.is_terminal else nullcontext():
            yield show
    except WorkerError as error:
        fail(str(error))
    except KeyboardInterrupt:
        note("interrupted; finished frames are kept, and the same command resumes")
        raise typer.Exit(130) from None
