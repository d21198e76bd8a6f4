"""The waveforms by name."""

from gridevo.waveforms.base import Waveform
from gridevo.waveforms.ideal import Ideal
from gridevo.waveforms.sampled import CyclicPrefix, ReducedPrefix, ZeroPadded

WAVEFORMS: dict[str, type[Waveform]] = {
    "ideal": Ideal,
    "rcp": ReducedPrefix,
    "cp": CyclicPrefix,
    "zp": ZeroPadded,
}
