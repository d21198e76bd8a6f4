"""What an estimator returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridevo.arrays import Complex, Mask, Real
from gridevo.interference.result import Interference
from gridevo.model.antennas import AntennaArray
from gridevo.model.frame import Frame
from gridevo.model.parts import window_of
from gridevo.model.paths import Paths
from gridevo.printing import Table, Tabular


@dataclass(frozen=True, eq=False, init=False, repr=False)
class ResolvedPaths(Paths):
    """Distinct paths above the noise, strongest first.

    `refined` and `data-aided` fill the fields below; under other methods they are None. With
    several antennas, `gains` is [paths, A], and on a line every method gives `angles`.

    Attributes:
        gain_errors: the root mean square error of each complex gain.
        doppler_errors, delay_errors: standard errors, in bins.
        crowded: true for a path that stands for several which cannot be told apart, or whose gain
            runs together with a neighbour's.
        doppler_spreads, delay_spreads: the RMS spread, in bins, of what each path stands for;
            0 for a single one.
        angle_errors: standard errors of `angles`, in degrees. Both are None without a line.
    """

    gain_errors: Real | None = None
    doppler_errors: Real | None = None
    delay_errors: Real | None = None
    crowded: Mask | None = None
    doppler_spreads: Real | None = None
    delay_spreads: Real | None = None
    angle_errors: Real | None = None

    @classmethod
    def detailed(cls, paths: Paths, **details: Real | Mask) -> "ResolvedPaths":
        """`paths`, with any of the fields above."""
        resolved = cls.__new__(cls)
        vars(resolved).update(vars(paths), **details)
        return resolved

    @classmethod
    def with_best_angles(cls, paths: Paths, array: AntennaArray) -> "ResolvedPaths":
        """`paths`, and on a line the angle that fits each one's gains best."""
        if not array.tells_angles:
            return cls.detailed(paths)
        angles, errors = array.best_angles(array.gains(paths))
        return cls.detailed(paths, angles=angles, angle_errors=errors)

    def _cells(self, index: int) -> dict[str, str]:
        cells = super()._cells(index)
        for axis in ("Doppler", "delay"):
            errors, spreads = (
                getattr(self, f"{axis.lower()}_{of}") for of in ("errors", "spreads")
            )
            if errors is not None:
                cells[f"{axis} (bins)"] += f" +-{errors[index]:.3f}"
            if spreads is not None and spreads.any():
                cells[f"{axis} spread"] = f"{spreads[index]:.3f}" if spreads[index] else ""
        if self.angle_errors is not None:
            cells["angle (deg)"] += f" +-{self.angle_errors[index]:.1f}"
        return cells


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


class _WhenRead:
    """A field that may be given as a function, which is called when the field is first read."""

    def __get__(self, estimate: "Estimate | None", _: object = None) -> ResolvedPaths:
        if estimate is None:
            raise AttributeError("resolved")  # so the field has no default
        if callable(value := vars(estimate)["resolved"]):
            value = vars(estimate)["resolved"] = value()
        return value

    def __set__(self, estimate: object, value: ResolvedPaths | Callable[[], ResolvedPaths]) -> None:
        vars(estimate)["resolved"] = value


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Tabular):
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
        warnings: signs that the model does not fit, each with its likely cause. Each is a string
            whose `kind` is its subclass of `ModelWarning`.
        trace: each iteration, if asked for.
        interference: what `refined` or `data-aided` found and took out; None if there was none.
        evidence: the log evidence of their fit, in nats.
        soft: the posterior mean of the sent grid, if the method detected the data.
        frame, error_variance: from which `response` and `response_variance` are made.
    """

    paths: Paths
    resolved: _WhenRead = _WhenRead()
    noise_var: float  # type: ignore[misc]  # mypy takes the descriptor for a default
    iterations: int = 1
    converged: bool = True
    grid_points: int = 0
    operations: int = 0
    diffuse_fraction: float | None = None
    warnings: tuple[str, ...] = ()
    trace: tuple[Iteration, ...] = ()
    interference: Interference | None = None
    evidence: float | None = None
    soft: Complex | None = None
    frame: Frame | None = None
    error_variance: Callable[[], Real] | Real | None = None
    _residual: Any = None  # what the fit left, until the warnings have been made from it

    @cached_property
    def response(self) -> Complex:
        """H[n, c], the mean gain of each subcarrier in each slot, made when it is first read.

        It is [N, M], [A, N, M] or [A, S, N, M]. Under OFDM it multiplies the sent cell.
        """
        return self._frame.response(self.paths)

    @cached_property
    def response_variance(self) -> Real:
        """The variance of `response`'s error, in the same shape, made when it is first read.

        For `refined` and `data-aided` it is the posterior variance. For other methods it is one
        rough level: the noise over the pilots' energy, for each unknown that the range can hold.
        """
        frame, variance = self._frame, self.error_variance
        if variance is None:
            bins = np.prod(np.ptp(window_of(frame).bounds, axis=0) + 1)
            energy = np.sum(np.abs(frame.embed()) ** 2) / frame.streams or frame.data_mask.size
            variance = np.array(self.noise_var * min(max(len(self.paths), 1), bins) / energy)
        values = variance() if callable(variance) else variance
        values = np.broadcast_to(values, (frame.antennas, frame.streams, *frame.shape))
        return values.reshape(frame.response_shape)

    def changed(self, **fields: object) -> "Estimate":
        """A copy with other `fields`. Unlike `dataclasses.replace`, it leaves `resolved` unread."""
        other = replace(self, **{"resolved": vars(self)["resolved"], **fields})
        if "response" in vars(self) and other.paths is self.paths and other.frame is self.frame:
            vars(other)["response"] = self.response
        return other

    def finished(self) -> "Estimate":
        """With all worked out that needs the fit, so that the fit's memory can be freed."""
        variance = self.error_variance
        variance = variance() if callable(variance) else variance
        return replace(self, resolved=self.resolved, error_variance=variance)

    @classmethod
    def _with_fields(cls, fields: dict[str, object]) -> "Estimate":
        """The one whose `vars` those are."""
        estimate = cls.__new__(cls)
        vars(estimate).update(fields)
        return estimate

    def __getstate__(self) -> dict[str, object]:
        return vars(self.finished())

    @property
    def _frame(self) -> Frame:
        if self.frame is None:
            raise ValueError("this estimate has no frame; call frame.response(estimate.paths)")
        return self.frame

    def _table(self) -> Table:
        table = self.resolved._table()
        facts = [table.caption, f"noise variance {self.noise_var:.3g}"]
        facts += [f"{self.diffuse_fraction:.0%} diffuse"] if self.diffuse_fraction else []
        facts += [f"without {self.interference}"] if self.interference else []
        facts += [] if self.converged else ["not converged"]
        lines = ["Estimate: " + "; ".join(facts), *(f"warning: {each}" for each in self.warnings)]
        return replace(table, caption="\n".join(lines))
