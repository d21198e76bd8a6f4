"""What an estimator returns."""

from dataclasses import dataclass, field

from gridevo.arrays import Mask, Real
from gridevo.model.paths import Paths


@dataclass(frozen=True, eq=False, init=False)
class ResolvedPaths(Paths):
    """Distinct paths above the noise, strongest first.

    `refined` and `data-aided` fill the fields below; under other methods they are None.

    Attributes:
        gain_errors: the root mean square error of each complex gain.
        doppler_errors, delay_errors: standard errors, in bins.
        crowded: true for a path that is too close to another to be told apart from it.
    """

    gain_errors: Real | None = None
    doppler_errors: Real | None = None
    delay_errors: Real | None = None
    crowded: Mask | None = None

    @classmethod
    def _of(cls, paths: Paths, **details: Real | Mask) -> "ResolvedPaths":
        resolved = cls.__new__(cls)
        vars(resolved).update(vars(paths), **details)
        return resolved


@dataclass(frozen=True, eq=False)
class Iteration:
    """An estimator's state after one iteration.

    Attributes:
        phase: "fission", "adjustment" or "learning" for the iterative methods, else "estimate".
        grid: the (Doppler, delay) of each grid point, without offsets, as [points, 2].
        paths: the estimate so far.
        operations: complex multiplications so far.
    """

    phase: str
    grid: Real
    paths: Paths
    operations: int


@dataclass(frozen=True, eq=False)
class Estimate:
    """The channel of one frame.

    Attributes:
        paths: the whole estimate, strongest first. `Frame.propagate` with it predicts the channel.
        resolved: for people: distinct paths above the noise, neighbouring grid points merged.
        noise_var: the noise variance of one received cell, as given or as estimated.
        iterations: learning steps, or the method's nearest equivalent.
        converged: false if a limit on iterations, and not a tolerance, ended the work.
        grid_points: the size of the final grid.
        operations: complex multiplications, counted from the sizes of the steps taken.
        diffuse_fraction: the share of the channel's power that no distinct path explains; None
            for methods with no diffuse part.
        warnings: signs that the model does not fit, each with its likely cause.
        trace: each iteration, if asked for.
    """

    paths: Paths
    resolved: ResolvedPaths
    noise_var: float
    iterations: int = 1
    converged: bool = True
    grid_points: int = 0
    operations: int = 0
    diffuse_fraction: float | None = None
    warnings: tuple[str, ...] = ()
    trace: tuple[Iteration, ...] = field(default=(), repr=False)
