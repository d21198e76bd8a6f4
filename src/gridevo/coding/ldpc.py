"""One block of the 5G NR LDPC code, with rate matching."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks, limits
from gridevo.arrays import Real
from gridevo.coding.graph import LONGEST_BLOCK, PUNCTURED_COLUMNS, base_graph_for, lifted
from gridevo.coding.layered import propagate_beliefs
from gridevo.model.modulation import Bits

ITERATIONS = 30

_CERTAIN = 1e4  # an LLR that all of a bit's checks together cannot overturn


@dataclass(frozen=True, eq=False)
class Decoding:
    """All that the decoder knows when it stops.

    Attributes:
        bits: The information bits.
        llrs: The posterior LLR of each coded bit. Less the LLRs that went in, they are the
            extrinsic ones, which `detect` takes as its prior.
        converged: Whether the decisions meet every parity check.
    """

    bits: Bits
    llrs: Real
    converged: bool


class LdpcCode:
    """One code block of 3GPP TS 38.212, as `ldpc` makes it.

    Attributes:
        information_bits: K, the bits that `encode` takes.
        coded_bits: N, the bits that it gives.
        base_graph: 1 or 2.
        lifting_size: The standard's Z.
    """

    def __init__(
        self, information_bits: int, coded_bits: int, base_graph: int | None = None
    ) -> None:
        k = self.information_bits = checks.whole("information_bits", information_bits, 1)
        n = self.coded_bits = checks.whole("coded_bits", coded_bits, 1, limits.MAX_ARRAY_VALUES)
        if n <= k:
            raise ValueError(f"coded_bits must be more than the {k} information bits; got {n}")
        self._usual = base_graph_for(k, k / n) if k <= LONGEST_BLOCK[2] else 1
        chosen = self._usual if base_graph is None else base_graph
        self.base_graph = checks.whole("base_graph", chosen, 1, 2)
        if k > (most := LONGEST_BLOCK[self.base_graph]):
            raise ValueError(
                f"a code block holds at most {most} information bits; got {k}. Split "
                "them into equal blocks, and pass those as the rows of one array"
            )
        graph = lifted(self.base_graph, k)
        self.lifting_size = graph.lifting
        # The circular buffer leaves out the first columns and the filler bits, which are zeros.
        self._filler = np.arange(k, graph.systematic * graph.lifting)
        buffer = np.arange(PUNCTURED_COLUMNS * graph.lifting, graph.length)
        self._sent = np.resize(np.setdiff1d(buffer, self._filler), n)
        self._graph = graph.cut_after(int(self._sent.max()))
        known = np.isin(np.arange(self._graph.length), np.r_[self._sent, self._filler])
        if not self._graph.recoverable(known)[:k].all():
            raise ValueError(
                f"{n} coded bits leave too few checks to decode {k} information bits, even with "
                "no noise; lower the rate"
            )

    def __repr__(self) -> str:
        graph = f", base_graph={self.base_graph}" * (self.base_graph != self._usual)
        return f"ldpc({self.information_bits}, {self.coded_bits}{graph})"

    @property
    def rate(self) -> float:
        """K / N."""
        return self.information_bits / self.coded_bits

    def encode(self, bits: ArrayLike) -> Bits:
        """Coded bits [..., N] from information bits [..., K]."""
        given = as_bits(bits, self.information_bits)
        rows = given.reshape(-1, self.information_bits)
        coded = [self._graph.codeword(row)[self._sent] for row in rows]
        return np.array(coded, np.uint8).reshape(*given.shape[:-1], self.coded_bits)

    def decode(self, llrs: ArrayLike, iterations: int = ITERATIONS) -> Bits:
        """Information bits [..., K] from the coded bits' LLRs [..., N], each ln P(0) / P(1).

        The decoder stops as soon as every check is met, or else after `iterations`.
        """
        return self.posterior(llrs, iterations).bits

    def posterior(self, llrs: ArrayLike, iterations: int = ITERATIONS) -> Decoding:
        """As `decode`, with the decoder's beliefs about the coded bits, for a turbo receiver."""
        given, graph = as_llrs(llrs, self.coded_bits), self._graph
        iterations = checks.whole("iterations", iterations, 1, 10**6)
        rows = given.reshape(-1, self.coded_bits)
        beliefs, converged = np.empty((len(rows), graph.length), np.float32), True
        for row, belief in zip(rows, beliefs, strict=True):
            belief[:] = np.bincount(self._sent, row, graph.length)  # repeats add up
            belief[self._filler] = _CERTAIN
            converged &= propagate_beliefs(
                belief.reshape(-1, graph.lifting),
                graph.starts,
                graph.columns,
                graph.shifts,
                iterations,
            )
        beliefs = beliefs.reshape(*given.shape[:-1], graph.length)
        bits = (beliefs[..., : self.information_bits] < 0).astype(np.uint8)
        return Decoding(bits, beliefs[..., self._sent].astype(float), converged)


def ldpc(information_bits: int, coded_bits: int, base_graph: int | None = None) -> LdpcCode:
    """The 5G NR LDPC code that turns K information bits into N coded bits.

    It follows 3GPP TS 38.212, sections 5.2.2, 5.3.2 and 5.4.2.1: one code block of up to 8448
    information bits, redundancy version 0, no CRC and no bit interleaver. Where N exceeds the
    mother code, bits repeat. The decoder is layered belief propagation.

    `base_graph` is 1 or 2. By default it follows the rule of section 7.2.2 for K and K / N, or is 1
    for more bits than graph 2 holds. The standard applies that rule to a transport block without
    its CRC, so if K includes a CRC and lies near 292 or 3824, state the graph.

    >>> code = ldpc(871, 1742)
    >>> rng = np.random.default_rng(1)
    >>> bits = rng.integers(0, 2, 871)
    >>> received = 1 - 2.0 * code.encode(bits) + rng.normal(0, 0.7, 1742)
    >>> bool((code.decode(2 * received / 0.7**2) == bits).all())
    True
    """
    return LdpcCode(information_bits, coded_bits, base_graph)


def as_bits(bits: ArrayLike, count: int) -> Bits:
    """`bits` as rows of `count` zeros and ones."""
    given = _rows("bits", bits, count)
    if not ((given == 0) | (given == 1)).all():
        raise ValueError("bits must be 0s and 1s; unpack bytes with numpy.unpackbits")
    return given.astype(np.uint8)


def as_llrs(llrs: ArrayLike, count: int) -> Real:
    """`llrs` as rows of `count` finite numbers. Infinity stands for a known bit."""
    given = _rows("llrs", llrs, count).astype(float, copy=False)
    if np.isnan(given).any():
        raise ValueError("llrs holds NaN; use 0 for a bit of which nothing is known")
    return given.clip(-_CERTAIN, _CERTAIN)


def _rows(name: str, value: ArrayLike, count: int) -> Real:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be real numbers; got {array.dtype.name} values")
    if array.shape[-1:] != (count,):
        raise ValueError(f"{name} must have shape ({count},) or [..., {count}]; got {array.shape}")
    return array
