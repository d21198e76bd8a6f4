"""What `gridevo receive` prints: a line for each frame, and at the end what was lost."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from gridevo.cli.output import discard, fail
from gridevo.cli.results.formatting import estimate_entry
from gridevo.files.access import STANDARD
from gridevo.model.frame import Frame
from gridevo.notices import LostDataWarning, warn
from gridevo.printing import runs
from gridevo.radio.assembly import Assembly
from gridevo.radio.link import Link
from gridevo.radio.receiver import Burst

_HEADER = "frame  CRC    time ms  SNR dB  offset Hz  EVM %  paths: Doppler,delay in bins (|gain|)"
_PATHS_SHOWN = 6


@dataclass
class TableLog:
    """One line a frame. If the lines cannot be written, `fault` says why, and the work goes on."""

    frame: Frame
    file: TextIO
    started: bool = False
    fault: OSError | None = None

    def add(self, sequence: int | None, burst: Burst) -> None:
        if not self.started:
            self._print(_HEADER)
        self.started, paths = True, burst.estimate.resolved
        listed = [
            f"{k:+z.2f},{l:.2f}({abs(gain):.2g})"
            for gain, k, l in zip(paths.gains, paths.dopplers, paths.delays, strict=True)
        ]
        self._print(
            f"{'?' if sequence is None else sequence:>5}  {'ok' if burst.packet else 'bad':3}  "
            f"{1e3 * burst.start / self.frame.sample_rate:9.3f}  {burst.snr_db:6.1f}  "
            f"{burst.offset_hz:z9.0f}  {100 * burst.evm:5.1f} ",
            *listed[:_PATHS_SHOWN],
            *["..."] * (len(listed) > _PATHS_SHOWN),
        )

    def finish(self, assembly: Assembly) -> None:
        if assembly.total is not None:
            payload = "the first {} bytes" if assembly.open_ended else "a {}-byte payload"
            mixed = ", but they do not belong together" if assembly.is_mixed else ""
            frames = f"{assembly.whole} of {assembly.frames} frame(s)"
            self._print(f"{frames} of {payload.format(assembly.total)} came whole{mixed}")

    def _print(self, *parts: str) -> None:
        try:
            print(" ".join(parts), file=self.file, flush=True)
        except OSError as error:
            self.fault = error
            discard(self.file)


class JsonLog(TableLog):
    """One JSON object, written as it goes so that it is never held in memory."""

    def add(self, sequence: int | None, burst: Burst) -> None:
        entry = {
            "sequence": sequence,
            "ok": burst.packet is not None,
            "time_s": burst.start / self.frame.sample_rate,
            "snr_db": burst.snr_db,
            "offset_hz": burst.offset_hz,
            "evm": burst.evm,
        }
        self._print(
            "," if self.started else '{"frames": [',
            json.dumps(entry | estimate_entry(self.frame, burst.estimate)),
        )
        self.started = True

    def finish(self, assembly: Assembly) -> None:
        damaged, missing = assembly.lost()
        totals = {"bytes": assembly.total, "damaged": damaged, "missing": missing}
        ending = json.dumps(totals | {"complete": assembly.complete})[1:]
        self._print("]," if self.started else '{"frames": [],', ending)


def refuse_nothing(assembly: Assembly, link: Link, status: int) -> None:
    """Fail if no frame came whole. `status` is that of a signal, or 0."""
    if not assembly.bursts:
        fail(
            f"no frame found in {link}; check the frame's settings, --sample-rate and --format, "
            "and whether it needs --shift or --swap-iq",
            status,
        )
    if assembly.total is None:
        fail(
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
        fail(
            f"two payloads of one tag and length were received, and {place} may hold frames of "
            "both, so do not use it; receive each transmission on its own",
            status,
        )
    if losses:
        fail(
            f"{'; '.join(losses)} (counted from 0). Lost bytes in {place} are zeros, and the rest "
            "are in place",
            status,
        )
