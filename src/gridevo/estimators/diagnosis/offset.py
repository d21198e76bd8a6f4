"""A carrier offset that OFDM's pilots alias, and that its data reveals."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.result import Estimate
from gridevo.model.frame import Frame
from gridevo.model.parts import changed, scheme_of
from gridevo.model.streams import pilots_of
from gridevo.notices import AmbiguityWarning, Notice

if TYPE_CHECKING:
    from gridevo.estimators.base import Estimator

_ALIKE = 0.9  # the correlation of the pilots with themselves under an offset that they alias
_STEPS = 16  # offsets that are tried in a Doppler bin
_SLIPS = 9  # small offsets, which stand for none
_COLUMNS = 512  # that are read at most, of all antennas together
_CLEAR = 14.0  # in log evidence


def despite_offset(
    method: "Estimator",
    received: Complex,
    noise_var: float | None,
    sent: Complex | None,
    plain: Estimate,
) -> tuple["Estimator", Estimate]:
    """The method and its `plain` estimate, or both with the range moved to where the paths are."""
    frame = method.frame
    has_data = scheme_of(frame).on_subcarriers and frame.streams == 1 and frame.data_mask.any()
    if not (has_data and sent is None and (offset := _offset(frame, received, plain.response))):
        return method, plain
    low, high = frame.min_doppler + offset, frame.max_doppler + offset
    moved = replace(method, frame=changed(frame, min_doppler=low, max_doppler=high))
    result = moved._in_white_noise(received, noise_var, False, None)
    if (result.evidence or 0) < (plain.evidence or 0) - _CLEAR / 2:
        return method, plain
    notice = Notice(
        AmbiguityWarning,
        f"the data shows a carrier offset of about {offset * frame.doppler_bin_hz:.0f} Hz, which "
        "the pilots alias, so the paths were fitted around that Doppler, outside the stated range",
    )
    return moved, result.changed(frame=frame, warnings=(notice, *result.warnings))


def _offset(frame: Frame, received: Complex, response: Complex) -> float:
    """In Doppler bins; 0 if the data shows none.

    Such an offset leaves the pilots as they are, but turns the symbols between them. The fourth
    power of any square QAM has a mean that is not zero, and that turns four times as fast.
    """
    if len(offsets := doppler_aliases(frame)) == 1:
        return 0.0
    columns = slice(None, None, math.ceil(frame.delay_bins * frame.antennas / _COLUMNS))
    grids, gains = (each.reshape(-1, *frame.shape)[..., columns] for each in (received, response))
    size = np.abs(gains).max() + 1e-300
    matched = np.sum(grids / size * (gains / size).conj(), axis=0)
    matched *= frame.data_mask[:, columns] & ~pilots_of(frame)[0].any(axis=1, keepdims=True)
    powers = np.sum(np.abs(gains / size) ** 2, axis=0)
    terms = (matched**2) ** 2 / (powers + 0.1 * powers.mean() + 1e-30) ** 3
    # A fading channel's error between the pilots turns the symbols too, but more slowly.
    slips = np.linspace(-1, 1, _SLIPS) * offsets[1] / 4
    turns = np.exp(-8j * np.pi * np.outer(np.append(slips, offsets), frame.row_times))
    evidence = np.abs(turns @ terms.sum(axis=1)) ** 2 / (np.vdot(terms, terms).real + 1e-300)
    of_slips, evidence = evidence[:_SLIPS].max(), evidence[_SLIPS:]
    best = np.argmax(evidence > 0.95 * evidence.max())  # the smallest of equally good ones
    return float(offsets[best]) if evidence[best] > 2 * of_slips + _CLEAR else 0.0


@lru_cache(maxsize=8)
def doppler_aliases(frame: Frame) -> Real:
    """Zero, and then ever larger offsets under which the pilots look the same."""
    offsets = np.arange(frame.doppler_bins * _STEPS // 2) / _STEPS
    energies = np.sum(np.abs(frame.embed()) ** 2, axis=1)
    alike = np.abs(np.exp(2j * np.pi * np.outer(offsets, frame.row_times)) @ energies)
    inner = alike[1:-1]
    peaks = (inner > alike[:-2] + 1e-9) & (inner >= alike[2:]) & (inner > _ALIKE * alike[0])
    return np.append(0, np.outer(offsets[1:-1][peaks], (1, -1)))
