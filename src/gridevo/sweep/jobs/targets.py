"""Which of a scene's targets one frame's estimate has detected, how well, and what else it shows.

A record's `targets` holds each one's squared errors of range, speed and any angle, or None.
"""

import numpy as np

from gridevo.channels.scene import Scene
from gridevo.model.paths import Paths
from gridevo.sweep.storage.plan import Record
from gridevo.theory.bounds import Bound
from gridevo.theory.metrics import paired

_REACH = 0.5  # of a bin, and of a beam: a path farther from a target does not detect it


def target_bounds(scene: Scene, bound: Bound) -> Record:
    variances = [bound.delays * scene.metres_a_bin**2, bound.dopplers * scene.m_s_a_bin**2]
    variances += [] if bound.angles is None else [bound.angles]
    return {"targets": np.transpose(variances)[: len(scene.targets)].tolist()}


def target_errors(scene: Scene, drawn: Paths, found: Paths) -> Record:
    """Neither the direct path nor what lies within reach of a ray of clutter is a false alarm."""
    true, clutter = scene.parts(drawn)
    delays, dopplers = found.delays - true.delays[:, None], found.dopplers - true.dopplers[:, None]
    offsets, errors = [delays, dopplers], [delays * scene.metres_a_bin, dopplers * scene.m_s_a_bin]
    if true.angles is not None and found.angles is not None:
        sines = np.sin(np.radians(found.angles)) - np.sin(np.radians(true.angles))[:, None]
        cycles = sines * (scene.frame.antenna_spacing or 0)  # from one antenna to the next
        offsets.append((cycles - cycles.round()) * scene.frame.antennas)
        errors.append(found.angles - true.angles[:, None])
    rows, columns = paired(np.array(offsets), _REACH)
    squares = dict(
        zip(rows.tolist(), (np.array(errors)[:, rows, columns].T ** 2).tolist(), strict=True)
    )
    apart = found.delays - clutter.delays[:, None], found.dopplers - clutter.dopplers[:, None]
    in_clutter = np.delete((np.abs(apart).max(axis=0) <= _REACH).any(axis=0), columns)
    return {
        "targets": [squares.get(index) for index in range(len(scene.targets))],
        "false_alarms": int(np.sum(~in_clutter)),
    } | ({} if scene.clutter_db is None else {"clutter_returns": int(in_clutter.sum())})
