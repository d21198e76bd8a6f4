"""Frames that follow back to back, and have slipped against those before them."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame
from gridevo.notices import LostDataWarning, Notice


def slipped(frame: Frame, grids: Complex) -> dict[int, Notice]:
    """A warning for each frame whose pilot has left the window, and only along the delay axis."""
    from gridevo.estimators.diagnosis.symptoms import pilot_warnings

    found, sound = dict[int, Notice](), None
    for index, grid in enumerate(grids if frame.pilots is None else ()):
        if not pilot_warnings(frame, grid):
            sound = index
        elif sound is not None and grid.any():
            spectra = np.fft.fft(_profile(grids[sound])), np.fft.fft(_profile(grid))
            lag, half = (
                np.fft.ifft(spectra[0] * spectra[1].conj()).real.argmax(),
                grid.shape[-1] // 2,
            )
            early = int(lag + half) % grid.shape[-1] - half
            if not pilot_warnings(frame, np.roll(grid, early, -1)):
                found[index] = Notice(LostDataWarning, _message(early, sound))
    return found


def _profile(grid: Complex) -> Real:
    """The strongest cell's power at each delay."""
    sizes = np.abs(grid).reshape(-1, grid.shape[-1]).max(axis=0)
    return (sizes / sizes.max()) ** 2


def _message(early: int, sound: int) -> str:
    side, cause = ("early", "samples were lost") if early > 0 else ("late", "there is a gap")
    return (
        f"it starts about {abs(early)} sample(s) {side} against frame {sound}, so {cause}, or the "
        "clocks differ; give --start for these frames, or --preamble"
    )
