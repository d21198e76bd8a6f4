"""Which side a path lies on, where the channel jumps as a delay passes a whole number."""

import math

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.gains import Fit, evaluate
from gridevo.estimators.engine.move import JUST_AFTER, SETTLED, move
from gridevo.estimators.engine.problem import Problem
from gridevo.estimators.engine.search import FEW
from gridevo.kernels.jit import kernel

_BIAS = 0.015  # bins, by which the rays behind a direct path may draw it
_ON_BIN = 0.3  # bins of the uniform prior: most models put a first or direct path on a whole delay
_NEAR = 0.25  # bins, within which a path and its mirror image are alike
_REACH = 4.0  # standard errors, beyond which the other side has no chance to speak of


@kernel
def hop(problem: Problem, fit: Fit) -> Fit:
    """Try each path at its mirror image in the nearest whole delay.

    Moving cannot take it there, and the two fit alike to first order.
    """
    for p in range(len(fit.places) * (problem.prior.jumps and not problem.prior.whole[1])):
        places = fit.places.copy()
        whole = np.floor(places[p, 1] + 0.5)
        places[p, 1] = 2 * whole - places[p, 1] + JUST_AFTER * (whole == places[p, 1])
        if 0 <= places[p, 1] <= problem.bounds[1, 1] and abs(places[p, 1] - whole) < _NEAR:
            trial = move(problem, evaluate(problem, places, fit.powers), False)
            fit = trial if trial.cost < fit.cost - SETTLED else fit
    return fit


@kernel
def chances_across(problem: Problem, fit: Fit, errors: Real, scattered: bool) -> Real:
    """The chance that each path lies on the other side of its nearest jump.

    The cost rises on the way there, and then by as much as the cells show of the jump itself.
    """
    chances, energy = np.zeros(len(errors)), fit.powers.sum()
    for p in range(len(errors) * (problem.prior.jumps and not problem.prior.whole[1])):
        places, delay = fit.places.copy(), fit.places[p, 1]
        other = _across(delay)
        direct = scattered or (len(errors) > FEW and fit.powers[p] > energy / 2)
        error = np.hypot(errors[p, 1], _BIAS * direct)
        if delay > 0 and other < problem.bounds[1, 1] and abs(other - delay) < _REACH * error:
            rise = ((other - delay) / error) ** 2 / 2
            for side, sign in ((other, 1), (_across(other), -1)):
                places[p, 1] = side
                rise += sign * evaluate(problem, places, fit.powers).cost
            rise = max(rise, 0.0)
            chance = math.erfc(rise**0.5) / 2
            whole = _ON_BIN * (direct or other == 0) * np.exp(-rise) / (2.5 * error)
            chances[p] = (chance + whole * (other < delay)) / (1 + whole)
    return chances


def on_both_sides(places: Real, gains: Complex, chances: Real) -> tuple[Real, Complex]:
    """The paths, and after them each one's share on the other side of its jump."""
    others = places[chances > 0]
    others[:, 1] = [_across(delay) for delay in others[:, 1]]
    shares = gains * (1 - chances), (gains * chances)[:, chances > 0]
    return np.vstack([places, others]), np.ascontiguousarray(np.hstack(shares))


@kernel
def _across(delay: float) -> float:
    whole = np.floor(delay + 0.5)
    return whole + JUST_AFTER * (delay <= whole)
