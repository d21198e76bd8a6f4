"""The `gridevo` command. Each command imports its libraries when it runs, so help is quick."""

import atexit
import errno
import gc
import io
import logging
import os
import signal
import sys
import warnings

import typer

from gridevo import __version__
from gridevo.cli.commands.bench import bench
from gridevo.cli.commands.demo import demo
from gridevo.cli.commands.detect import detect
from gridevo.cli.commands.estimate import estimate
from gridevo.cli.commands.link import receive, transmit
from gridevo.cli.commands.simulate import simulate
from gridevo.cli.commands.sweeps import plot, reproduce, sweep
from gridevo.cli.output import Notes, discard, tell
from gridevo.cli.signals import ending_signals
from gridevo.files.access import JobError
from gridevo.notices import ModelWarning

_BAD_NAMES = errno.ENOENT, errno.EACCES, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (demo, estimate, detect, simulate, sweep, plot, reproduce, transmit, receive, bench):
    app.command()(command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"gridevo {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: bool = typer.Option(False, "--version", help="Show the version.", callback=_version),
) -> None:
    """Estimate a radio channel as paths of fractional delay and Doppler, and detect its data.

    It takes OTFS, OFDM, AFDM and a single carrier; the grids of 5G NR, LTE and Wi-Fi; several
    antennas and streams (MIMO); and the measured responses of radars and channel sounders.
    Try 'gridevo demo' first.

    Exit status: 0 done, 1 the job failed, 2 bad input.
    """


def _run() -> None:
    """Results that cannot be written fail here, and not while Python shuts down."""
    try:
        app(prog_name="gridevo")
    finally:
        try:
            print(end="", flush=True)
        except OSError as error:
            discard(sys.stdout)
            if isinstance(error, BrokenPipeError):
                sys.exit(1)
            raise OSError(error.errno, error.strerror, "standard output") from None


def main() -> None:
    """Run the command line, turning bad input into one message and exit status 2."""
    logging.getLogger("gridevo").handlers = [Notes()]
    warnings.showwarning = lambda message, *_, **__: tell("warning", str(message))
    warnings.simplefilter("always", ModelWarning)
    # Unwind on a plain kill or a hang-up as on Ctrl-C, so that no partial file stays behind.
    for ending in ending_signals():
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name may be in any script
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # small matrices only lose by BLAS's threads
    atexit.register(gc.freeze)  # collecting Numba's objects on the way out takes 0.2 s
    try:
        _run()
    except ValueError as error:
        tell("error", str(error))
        sys.exit(1 if isinstance(error, JobError) else 2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = "check the path, its permissions and the free space"
        tell("error", f"{place}{error.strerror or error}; {remedy}")
        sys.exit(2 if error.errno in _BAD_NAMES else 1)
    except MemoryError:
        tell("error", "ran out of memory; take fewer or smaller frames, or free some memory")
        sys.exit(1)
