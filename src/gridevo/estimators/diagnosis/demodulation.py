"""Whether grids were demodulated otherwise than their frame says: window and subcarrier order."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gridevo.arrays import Complex
from gridevo.estimators.diagnosis.pulse import (
    CHECKED_CELLS,
    clear_lead,
    evidence_in,
    lead,
    with_detected_data,
)
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of

_ROWS = 8  # of a measured response, which are read one by one


def wrong_order(frame: Frame, grids: Complex, sent: Complex | None) -> str | None:
    """What seems to be in an FFT's order, with DC first: the "grids", or "all" with their pilots.

    Most grids must say so, since a channel that no few paths describe favours either by chance.
    """
    if not scheme_of(frame).on_subcarriers:
        return None
    if sent is None and _is_response(frame):
        rows = grids.reshape(-1, 1, frame.delay_bins)
        grids, pilots = rows[:: math.ceil(len(rows) / _ROWS)], frame.embed()[:1]
        row: dict[str, Any] = {"max_doppler": 0, "min_doppler": 0, "data_mask": frame.data_mask[:1]}
        frame = replace(frame, doppler_bins=1, pilots=pilots, **row)
    centred = partial(np.fft.fftshift, axes=-1)
    moved = replace(frame, pilots=centred(frame.embed()), data_mask=centred(frame.data_mask))
    rivals = {"grids": (frame, sent), "all": (moved, None if sent is None else centred(sent))}
    stated = evidence_in(frame, grids, sent, CHECKED_CELLS).of(frame)
    leads = {
        name: np.median(evidence_in(own, centred(grids), known, CHECKED_CELLS).of(own) - stated)
        for name, (own, known) in rivals.items()
    }
    best = max(leads, key=leads.__getitem__)
    return best if leads[best] > clear_lead(1) else None


def better_advance(frame: Frame, grids: Complex, sent: Complex | None) -> Frame | None:
    """The frame with the `window_advance` that fits clearly better, if one does.

    It shows in what each slot spills into the next, so the data must be known, or detected.
    """
    if frame.waveform != "cp" or frame.scheme == "otfs":
        return None
    evidence = evidence_in(frame, grids, sent, CHECKED_CELLS)
    if sent is None:
        evidence = with_detected_data(frame, evidence, doubt=math.inf) or evidence
    best, step = frame, 2 ** int(math.log2(max(waveform_of(frame).prefix // 2, 1)))
    while step:
        near = (best.window_advance + each for each in (-step, step))
        rivals = [
            replace(frame, window_advance=a) for a in near if 0 <= a <= waveform_of(frame).prefix
        ]
        top = max([best, *rivals], key=lambda each: evidence.of(each).sum())
        best, step = top, step // 2 if top is best else step
    return best if lead(evidence, best, frame) > 1 else None


def _is_response(frame: Frame) -> bool:
    """Whether each row holds the same pilots, and is received on its own."""
    pilots = frame.embed()
    return not (waveform_of(frame).sampled or frame.data_mask.any() or (pilots != pilots[0]).any())
