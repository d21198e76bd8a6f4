"""How near one frame's resolved paths, or its bound, come to the true paths and a scene's targets.

Over all paths, the bound's mean is ruled by a few faint or coinciding ones that no estimator finds.
So the bound itself chooses the paths that are scored, and an estimator cannot skip any of them.
It does so at one fixed SNR, or else a curve would rise as fainter paths came to be scored.

A record's `targets` holds each one's squared errors of range, speed and any angle, or None.
"""

import numpy as np

from gridevo.arrays import Mask, Real
from gridevo.channels.scene import Scene
from gridevo.model.paths import Paths
from gridevo.sweep.storage.store import Record
from gridevo.theory.bounds import Bound
from gridevo.theory.metrics import paired

_REACH = 0.5  # of a bin, and of a beam: an estimate farther from a path has missed it


def bound_errors(bound: Bound, scored: Mask) -> Record:
    return _located(np.array([bound.dopplers, bound.delays])[:, scored])


def estimate_errors(true: Paths, found: Paths, scored: Mask) -> Record:
    """Sums of squares over the `scored` paths, and over whichever were matched.

    A scored path's error is that to the nearest estimate, and a miss counts as `_REACH`.
    """
    offsets = _offsets(true, found)
    by_doppler, by_delay = offsets[:, *paired(offsets, _REACH)]
    squares = np.where(np.abs(offsets).max(axis=0) > _REACH, _REACH, offsets)[:, scored] ** 2
    squares = np.pad(squares, [(0, 0), (0, 0), (0, 1)], constant_values=_REACH**2)
    nearest = squares[:, np.arange(squares.shape[1]), squares.sum(axis=0).argmin(axis=1)]
    return _located(nearest) | {
        "matched": by_doppler.size,
        "doppler_squares": float(np.sum(by_doppler**2)),
        "delay_squares": float(np.sum(by_delay**2)),
        "missed": len(true) - by_doppler.size,
        "false": len(found) - by_doppler.size,
    }


def target_bounds(scene: Scene, bound: Bound) -> Record:
    variances = [bound.delays * scene.metres_a_bin**2, bound.dopplers * scene.m_s_a_bin**2]
    variances += [] if bound.angles is None else [bound.angles]
    return {"targets": np.transpose(variances)[: len(scene.targets)].tolist()}


def target_errors(scene: Scene, drawn: Paths, found: Paths) -> Record:
    """Neither the direct path nor what lies within reach of a ray of clutter is a false alarm."""
    true, clutter = scene.parts(drawn)
    dopplers, delays = _offsets(true, found)
    offsets, errors = [delays, dopplers], [delays * scene.metres_a_bin, dopplers * scene.m_s_a_bin]
    if true.angles is not None and found.angles is not None:
        sines = np.sin(np.radians(found.angles)) - np.sin(np.radians(true.angles))[:, None]
        cycles = sines * (scene.frame.antenna_spacing or 0)  # from one antenna to the next
        offsets.append((cycles - cycles.round()) * scene.frame.antennas)
        errors.append(found.angles - true.angles[:, None])
    rows, columns = paired(np.array(offsets), _REACH)
    pairs = np.array(errors)[:, rows, columns].T ** 2
    squares = dict(zip(rows.tolist(), pairs.tolist(), strict=True))
    apart = _offsets(clutter, found)
    in_clutter = np.delete((np.abs(apart).max(axis=0) <= _REACH).any(axis=0), columns)
    return {
        "targets": [squares.get(index) for index in range(len(scene.targets))],
        "false_alarms": int(np.sum(~in_clutter)),
    } | ({} if scene.clutter_db is None else {"clutter_returns": int(in_clutter.sum())})


def _offsets(true: Paths, found: Paths) -> Real:
    """[Doppler or delay, true, found]."""
    return np.array([found.dopplers - true.dopplers[:, None], found.delays - true.delays[:, None]])


def _located(squares: Real) -> Record:
    """From the squared errors [Doppler or delay, scored paths]."""
    dopplers, delays = squares.sum(axis=1).tolist()
    sums = {"located_doppler_squares": dopplers, "located_delay_squares": delays}
    return {"located": squares.shape[1], **sums}
