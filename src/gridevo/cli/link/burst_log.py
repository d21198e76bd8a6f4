"""What `gridevo receive` prints, a frame at a time."""

import json
from dataclasses import dataclass
from typing import TextIO

from gridevo.cli.output import discard
from gridevo.cli.results.formatting import estimate_entry
from gridevo.model.frame import Frame
from gridevo.radio.assembly import Assembly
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
            self._print(
                f"{assembly.whole} of {assembly.frames} frame(s) of "
                f"{payload.format(assembly.total)} came whole"
                + ", but they do not belong together"
                * assembly.is_mixed
            )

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
