"""What a sweep's frames carry, what that costs in energy, and how much of it arrives."""

import math
import time
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.channels.simulation import Trial
from gridevo.coding.frame_code import FrameCode, code_rate
from gridevo.detectors.detection import DETECTORS, detect, detector_name
from gridevo.detectors.own import imported
from gridevo.model.frame import Frame
from gridevo.model.modulation import constellation
from gridevo.model.paths import Paths
from gridevo.sweep.jobs.source import UserCode
from gridevo.sweep.storage.store import Record
from gridevo.theory.metrics import decibels, ebn0_db

_frame_code = lru_cache(maxsize=16)(FrameCode)


@dataclass(frozen=True)
class Transmission:
    """Without a `detector`, no bits are counted. Without a `code_rate`, they are sent uncoded.

    `source` is that of a user's own detector.
    """

    modulation: str
    data: bool
    detector: str | None
    code_rate: str | None
    source: UserCode | None = None

    @classmethod
    def checked(
        cls, frame: Frame, folder: Path, ber: bool, settings: dict[str, Any]
    ) -> "Transmission":
        """From a sweep's settings. A user's detector is looked for in `folder`."""
        name, source = detector_name(settings["detector"]) if ber else None, None
        modulation = constellation(settings["modulation"]).name
        data, code = checks.flag("data", settings["data"]), settings["code"]
        rate = None if str(code).lower() == "none" else str(code_rate(code))
        if name and name not in DETECTORS:
            imported(name, lambda module: UserCode.read(module, folder).load())  # or refuse it
            source = UserCode.read(name.partition(":")[0], folder)
        if ber and not (data and frame.data_mask.any()):
            raise ValueError("ber needs frames that carry data; set data = true, or drop ber")
        return cls(modulation, data, name, rate, source)

    @property
    def settings(self) -> dict[str, Any]:
        """What a job's description holds of it."""
        return {name: value for name, value in vars(self).items() if name != "source"}

    def snr_db(self, frame: Frame, measure: str, level: Any) -> float:
        """The SNR at which `measure`, one of `LEVELS`, has the value `level`."""
        level = level if level == math.inf else checks.number(measure, level, -200)
        if measure == "snr_db":
            return level
        is_per_bit = measure == "ebn0_db"
        offset = self.ebn0_db(frame, 0) if is_per_bit else decibels(self.mean_power(frame))
        if not math.isfinite(offset) or (is_per_bit and not self.data):
            raise ValueError(f"{measure} needs frames that carry data; give snr_db instead")
        return level - offset

    def ebn0_db(self, frame: Frame, snr_db: float) -> float:
        """Eb is the grid's energy, pilots included, over its information bits."""
        code = self._code(frame)
        rate = code.information_bits / code.coded_bits if code else 1
        bits = constellation(self.modulation).bits_per_symbol
        return ebn0_db(frame, snr_db, bits) - decibels(rate)

    def errors(
        self, frame: Frame, trial: Trial, paths: Paths, noise_var: float | None, seed: list[int]
    ) -> Record:
        """Detect a trial's bits with `paths`, and decode them. `seed` chooses the information."""
        if not self.detector:
            return {}
        if self.source:
            self.source.load()
        given, start = (frame, trial.received, paths, noise_var), time.perf_counter()
        found = detect(*given, modulation=self.modulation, method=self.detector)
        record: Record = {"detector_seconds": time.perf_counter() - start}
        record |= {"bits": trial.bits.size, "bit_errors": int(np.sum(found.bits != trial.bits))}
        if code := self._code(frame):
            # The trial's bits are taken as a scrambled codeword, so every rate sees the same frame.
            information = np.random.default_rng(seed).integers(2, size=code.information_bits)
            scrambled = code.encode(information) != trial.bits
            decoded = code.decode(np.where(scrambled, -found.llrs, found.llrs))
            record |= {
                "information_bits": code.information_bits,
                "information_errors": int(np.sum(decoded != information)),
                "blocks": code.blocks,
                "block_errors": code.block_errors(information, decoded),
            }
        return record

    def _code(self, frame: Frame) -> FrameCode | None:
        cells = frame.streams * int(np.count_nonzero(frame.data_mask))
        bits = cells * constellation(self.modulation).bits_per_symbol
        return _frame_code(bits, self.code_rate) if self.code_rate else None

    def mean_power(self, frame: Frame) -> float:
        """Of one stream's sent cell, over the whole grid: pilots, guard and data."""
        return np.mean(np.abs(frame.embed()) ** 2 + self.data * frame.data_mask).item()
