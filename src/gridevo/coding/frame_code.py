"""The code over all of a frame's data bits: as many blocks as it takes, interleaved."""

import math
from fractions import Fraction
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from gridevo.coding.graph import LONGEST_BLOCK, base_graph_for
from gridevo.coding.ldpc import Decoding, as_bits, as_llrs, ldpc
from gridevo.coding.pseudorandom import fixed_permutation
from gridevo.model.modulation import Bits

_LOWEST_RATE, _HIGHEST_RATE = Fraction(1, 20), Fraction(19, 20)


def code_rate(rate: object) -> Fraction:
    """A code rate, from a number or from text.

    >>> code_rate("1/2"), code_rate(0.75), code_rate(2 / 3)
    (Fraction(1, 2), Fraction(3, 4), Fraction(2, 3))
    """
    try:
        above, slash, below = str(rate).partition("/")
        ratio = Fraction(float(above) / float(below if slash else 1)).limit_denominator(10_000)
    except (ValueError, ArithmeticError):
        ratio = Fraction(0)
    if not _LOWEST_RATE <= ratio <= _HIGHEST_RATE:
        raise ValueError(
            f"code must be a rate from {float(_LOWEST_RATE)} to {float(_HIGHEST_RATE)}, such as "
            f"1/2 or 0.75; got {rate!r}"
        )
    return ratio


class FrameCode:
    """Fills `coded_bits` with the fewest LDPC blocks, each of the same number of information bits.

    The interleaver spreads every block over the whole frame, and over all bits of its symbols.

    >>> code = FrameCode(40_000, "1/2")
    >>> code.blocks, code.information_bits
    (3, 19998)
    """

    def __init__(self, coded_bits: int, rate: object) -> None:
        self.coded_bits, self.rate = coded_bits, code_rate(rate)
        most = math.floor(coded_bits * self.rate)
        if most < 1:
            raise ValueError(
                f"a frame of {coded_bits} data bits holds nothing at rate {self.rate}; use a "
                "larger frame or modulation, or a smaller guard"
            )
        self.blocks = math.ceil(most / LONGEST_BLOCK[base_graph_for(most, float(self.rate))])
        self.information_bits = most - most % self.blocks
        order = fixed_permutation(b"gridevo interleaver", coded_bits)
        self._indices = np.array_split(order, self.blocks)
        sized = cache(ldpc)
        self._codes = [sized(most // self.blocks, indices.size) for indices in self._indices]

    def encode(self, bits: ArrayLike) -> Bits:
        """A frame's `coded_bits`, from its `information_bits`."""
        blocks, coded = self._split(bits), np.empty(self.coded_bits, np.uint8)
        for code, indices, block in zip(self._codes, self._indices, blocks, strict=True):
            coded[indices] = code.encode(block)
        return coded

    def decode(self, llrs: ArrayLike) -> Bits:
        """The information bits, from the LLRs of the frame's bits."""
        return self.posterior(llrs).bits

    def posterior(self, llrs: ArrayLike) -> Decoding:
        """As `decode`, with the posterior LLRs of the frame's bits."""
        given, beliefs = as_llrs(llrs, self.coded_bits), np.empty(self.coded_bits)
        bits, converged = [], True
        for code, indices in zip(self._codes, self._indices, strict=True):
            block = code.posterior(given[indices])
            bits.append(block.bits)
            beliefs[indices], converged = block.llrs, converged and block.converged
        return Decoding(np.concatenate(bits), beliefs, converged)

    def block_errors(self, sent: ArrayLike, decoded: ArrayLike) -> int:
        """How many of the frame's `blocks` have a wrong information bit."""
        return int((self._split(sent) != self._split(decoded)).any(axis=1).sum())

    def _split(self, bits: ArrayLike) -> Bits:
        return as_bits(bits, self.information_bits).reshape(self.blocks, -1)
