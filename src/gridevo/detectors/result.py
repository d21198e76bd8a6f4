"""What a detector hands back, and the step from its beliefs to that."""

from dataclasses import dataclass

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.detectors.beliefs import Beliefs, Setting
from gridevo.detectors.reliability import temper
from gridevo.detectors.symbols import Alphabet, bit_llrs
from gridevo.interference.result import Interference
from gridevo.kernels.jit import kernel
from gridevo.model.modulation import Bits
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


def detections(setting: Setting, beliefs: Beliefs, priors: Complex) -> list[Detection]:
    """The decisions for each frame of a stack."""
    frames, planes, (n, m) = len(beliefs.noise), len(beliefs.values), setting.known.shape[-2:]
    grids = np.zeros((3, frames, *setting.known.shape), complex) + setting.known
    bits, llrs = np.empty((frames, setting.bits), np.uint8), np.empty((frames, setting.bits))
    by_stream = planes, setting.bits * frames // planes
    outputs = grids.reshape(3, planes, n, m), bits.reshape(by_stream), llrs.reshape(by_stream)
    decide(setting.alphabet, beliefs, priors, *outputs)
    facts = (
        beliefs.noise.mean(axis=1).tolist(),
        beliefs.iterations.tolist(),
        beliefs.converged.tolist(),
    )
    return [
        Detection(grids[0, i], bits[i], llrs[i], grids[1, i], grids[2, i], *each)
        for i, each in enumerate(zip(*facts, strict=True))
    ]


@kernel
def decide(
    alphabet: Alphabet, beliefs: Beliefs, priors: Complex, grids: Complex, bits: Bits, llrs: Real
) -> None:
    """Fill in `bits` and `llrs`, and add the decisions, means and values to the three `grids`."""
    axes, depth = alphabet.axes, alphabet.depth
    for i in range(len(bits)):
        for bit in range(depth):
            planes = bit_llrs(alphabet, beliefs.values[i], beliefs.precisions[i], priors[i], bit)
            temper(planes, beliefs.tails[i])
            _read_bits(alphabet, planes, priors[i], bit, bits[i], llrs[i])
        first = 0
        for n in range(grids.shape[2]):
            for m in range(grids.shape[3]):
                if alphabet.used[m, n].real:
                    real = _level(alphabet, bits[i], first)
                    imaginary = _level(alphabet, bits[i], first + 1) if axes == 2 else 0.0
                    grids[0, i, n, m] += complex(real, imaginary)
                    grids[1, i, n, m] += beliefs.means[i, m, n]
                    grids[2, i, n, m] += beliefs.values[i, m, n]
                    first += axes * depth


@kernel
def _read_bits(
    alphabet: Alphabet, planes: Complex, priors: Complex, bit: int, bits: Bits, llrs: Real
) -> None:
    """Take one bit of each axis from its plane of LLRs, in the order of the data cells."""
    place = bit * alphabet.axes
    for n in range(planes.shape[1]):
        for m in range(len(planes)):
            if alphabet.used[m, n].real:
                llr = planes[m, n]
                belief = llr + priors[bit, m, n] if len(priors) else llr
                llrs[place], bits[place] = llr.real, belief.real < 0
                if alphabet.axes == 2:
                    llrs[place + 1], bits[place + 1] = llr.imag, belief.imag < 0
                place += alphabet.axes * alphabet.depth


@kernel
def _level(alphabet: Alphabet, bits: Bits, first: int) -> float:
    label = 0
    for bit in range(alphabet.depth):
        label = 2 * label + bits[first + bit * alphabet.axes]
    return alphabet.levels[label]
