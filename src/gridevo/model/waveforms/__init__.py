"""The waveforms by name."""

from gridevo.model.waveforms.base import Waveform
from gridevo.model.waveforms.ideal import Ideal
from gridevo.model.waveforms.sampled import CyclicPrefix, ReducedPrefix, ZeroPadded
from gridevo.model.waveforms.zak import Zak

WAVEFORMS: dict[str, type[Waveform]] = {
    "ideal": Ideal,
    "rcp": ReducedPrefix,
    "cp": CyclicPrefix,
    "zp": ZeroPadded,
    "zak": Zak,
}
