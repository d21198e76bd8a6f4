"""What a detector hands back, and the step from its beliefs to that."""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.beliefs import Beliefs, Task
from gridevo.detectors.linear.channel import data_cells, data_grids
from gridevo.detectors.list_search import list_llrs
from gridevo.detectors.reliability import tempered
from gridevo.interference.result import Interference
from gridevo.model.modulation import Bits
from gridevo.model.streams import pilots_of
from gridevo.notices import ConvergenceWarning, Notice
from gridevo.printing import Table, Tabular


@dataclass(frozen=True, eq=False, repr=False)
class Detection(Tabular):
    """The data of one frame. Bits follow the data cells row by row, as `Frame.embed` fills them.

    With several streams the grids are [S, N, M], and the streams' bits follow one another.

    Attributes:
        symbols: the grid [N, M] that was most likely sent, with its pilot and guard.
        bits: the decisions, 0 or 1, as a vector.
        llrs: ln P(0) / P(1) for each of `bits`, without that bit's own prior if it had one.
        soft: the grid of each symbol's mean; under "lmmse", the linear estimate.
        equalized: the grid of unbiased estimates, which a constellation plot shows.
        noise_var: the noise that the detector worked with, the error of `paths` included. Under
            OFDM it is the mean over the symbols, each of which has its own.
        iterations, converged: of the detector.
        interference: what "ep" found and took out; None if there was none.
    """

    symbols: Complex
    bits: Bits
    llrs: Real
    soft: Complex
    equalized: Complex
    noise_var: float
    iterations: int
    converged: bool
    interference: Interference | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """A `ConvergenceWarning`'s text, if the detector did not converge."""
        text = (
            "the detector did not converge, so more bits may be wrong than the LLRs say; check the "
            "modulation and the paths, or raise max_iterations"
        )
        return () if self.converged else (Notice(ConvergenceWarning, text),)

    def _table(self) -> Table:
        errors = np.exp(-np.logaddexp(0, np.abs(self.llrs)))
        cells = {
            "bits": str(self.bits.size),
            "BER by the LLRs": f"{errors.sum() / max(errors.size, 1):.2g}",
            "noise variance": f"{self.noise_var:.3g}",
            "iterations": str(self.iterations),
            "converged": "yes" if self.converged else "no",
        }
        caption = "Detection in a {} x {} frame".format(*self.symbols.shape[-2:])
        return Table([cells], caption + f", without {self.interference}" * bool(self.interference))


def detection(task: Task, beliefs: Beliefs) -> Detection:
    """The decisions that `beliefs` lead to."""
    frame, points = task.frame, task.constellation
    values, precisions, tails = (
        data_cells(frame, each) for each in (beliefs.values, beliefs.precisions, beliefs.tails)
    )
    llrs = tempered(task.denoiser.llrs(values, precisions), tails.ravel())
    llrs = np.ascontiguousarray(llrs.T, float).ravel()
    if cells := beliefs.cells:
        noises = cells.by_cell(beliefs.noise / task.size / task.size)
        listed = list_llrs(cells, task.denoiser, data_cells(frame, beliefs.means), noises).ravel()
        llrs = np.where(np.isfinite(listed), listed, llrs)
    bits = ((llrs if task.llrs is None else llrs + task.llrs) < 0).astype(np.uint8)
    labels = bits.reshape(-1, points.bits_per_symbol) @ 2 ** np.arange(points.bits_per_symbol)[::-1]
    decided = data_grids(frame, points.points[labels].reshape(values.shape))
    pilots = pilots_of(frame)
    symbols, soft, equalized = (
        (each + pilots).reshape(frame.sent_shape)
        for each in (decided, beliefs.means, beliefs.values * frame.data_mask)
    )
    noise = float(beliefs.noise.mean())
    return Detection(
        symbols, bits, llrs, soft, equalized, noise, beliefs.iterations, beliefs.converged
    )
