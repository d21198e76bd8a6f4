"""What the detectors other than `ep` share. Each is a module whose `equalise` takes a `Problem`."""

from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

from gridevo.arrays import Complex, Real
from gridevo.detectors import ep
from gridevo.detectors.beliefs import MAX_ITERATIONS, Task
from gridevo.detectors.linear.channel import GridChannel
from gridevo.detectors.result import Detection, detection
from gridevo.model.parts import scheme_of
from gridevo.model.streams import pilots_of
from gridevo.model.superposition import EXACT

_ROUGH = 1e-3  # the error in amplitude of a channel that only tells the ICI's power


class Problem(NamedTuple):
    """A `task` whose gains have unit norm, with its `channel` and its `noise`."""

    task: Task
    channel: GridChannel
    noise: float
    data: Complex  # what was received, without the pilots' echo
    noise_has_ici: bool  # whether it was learnt with the interference between OFDM's carriers


class Equalised(NamedTuple):
    """Unbiased estimates [S, data cells], one over their variances, and the noise in them."""

    values: Complex
    precisions: Real
    noise: float
    iterations: int = 1
    converged: bool = True
    soft: Complex | None = None  # in place of the posterior means


def noise_of(task: Task, ici: bool = True) -> float:
    """As given, or else what `ep` learns."""
    if task.noise_var is not None:
        return task.noise_var
    return float(ep.infer(replace(task, max_iterations=MAX_ITERATIONS), ici=ici).noise.mean())


def baseline(name: str, task: Task) -> Detection:
    """Run a detector. A decoder's LLRs bear only on the step from its estimates to bits."""
    frame, module = task.frame, import_module(f"{__package__}.{name.replace('-', '_')}")
    if name in ("mp", "mrc"):
        import_module(f"{__package__}.sparse").check_frame(frame, name)
    ici_is_noise = name == "one-tap" and scheme_of(frame).on_subcarriers
    noise = noise_of(task, ici=not ici_is_noise)
    if not (known := replace(task, noise_var=noise)).size:
        return detection(task, task.no_beliefs(noise))
    unit = known.normalised()
    channel = GridChannel(frame, unit.paths, frame.observed, _ROUGH if ici_is_noise else EXACT)
    data = unit.received - channel.forward(pilots_of(frame))
    learnt = ici_is_noise and task.noise_var is None
    found = module.equalise(Problem(unit, channel, unit.least_noise, data, learnt))
    beliefs = task.beliefs_at(found.values, found.precisions, found.noise * known.size * known.size)
    beliefs.iterations, beliefs.converged = found.iterations, bool(found.converged)
    result = detection(task, beliefs)
    return result if found.soft is None else replace(result, soft=frame.embed(found.soft))
