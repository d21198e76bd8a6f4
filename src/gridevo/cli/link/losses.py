"""How `gridevo receive` ends when frames are lost. A `status` is that of a signal, or 0."""

from pathlib import Path
from typing import NoReturn

import typer

from gridevo.cli.output import tell
from gridevo.files.access import STANDARD
from gridevo.notices import LostDataWarning, warn
from gridevo.printing import runs
from gridevo.radio.assembly import Assembly
from gridevo.radio.link import Link


def refuse_nothing(assembly: Assembly, link: Link, status: int) -> None:
    """Fail if no frame came whole."""
    if not assembly.bursts:
        _end(
            f"no frame found in {link}; check the frame's settings, --sample-rate and --format, "
            "and whether it needs --shift or --swap-iq",
            status,
        )
    if assembly.total is None:
        _end(
            f"{assembly.bursts} frame(s) found, but all are damaged, so nothing was written; "
            f"check the SNR, the frame's settings, and that they were sent in {link}",
            status,
        )


def report_losses(assembly: Assembly, out: Path, status: int) -> None:
    """Fail, naming each frame that did not come whole."""
    if assembly.foreign:
        warn(
            LostDataWarning,
            f"{assembly.foreign} frame(s) belong to another payload, and were left out",
        )
    losses = [
        f"{kind} frame(s): {runs(numbers, shortest=6)}"
        for kind, numbers in zip(("damaged", "missing"), assembly.lost(), strict=True)
        if numbers
    ]
    if assembly.open_ended:
        losses.append(f"the payload goes on past frame {assembly.frames - 1}")
    place = "the output" if out == STANDARD else out
    if assembly.is_mixed:
        _end(
            f"two payloads of one tag and length were received, and {place} may hold frames of "
            "both, so do not use it; receive each transmission on its own",
            status,
        )
    if losses:
        _end(
            f"{'; '.join(losses)} (counted from 0). Lost bytes in {place} are zeros, and the rest "
            "are in place",
            status,
        )


def _end(message: str, status: int) -> NoReturn:
    tell("error", f"interrupted; {message}" if status else message)
    raise typer.Exit(status or 1)
