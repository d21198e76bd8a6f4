"""The lifted base graphs of 3GPP TS 38.212, section 5.3.2."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources

import numpy as np

from gridevo.arrays import Integer, Mask
from gridevo.model.modulation import Bits

CORE_ROWS = 4
PUNCTURED_COLUMNS = 2
LONGEST_BLOCK = {1: 8448, 2: 3840}  # information bits, by base graph

_SYSTEMATIC_COLUMNS = {1: 22, 2: 10}
_LIFTINGS = sorted(
    (base * 2**power, family)
    for family, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if base * 2**power <= 384
)


@dataclass(frozen=True, eq=False)
class Graph:
    """A parity-check matrix whose blocks are shifted identities of size `lifting`.

    Row r has the blocks `starts[r]:starts[r + 1]` of `columns` and `shifts`. A word is its
    `systematic` columns, then a parity column for each row.
    """

    lifting: int
    systematic: int
    starts: Integer
    columns: Integer
    shifts: Integer

    @property
    def rows(self) -> int:
        return self.starts.size - 1

    @property
    def length(self) -> int:
        """Bits in a word."""
        return (self.systematic + self.rows) * self.lifting

    def cut_after(self, bit: int) -> "Graph":
        """Without the rows whose parity bits all come after `bit`: unsent, they say nothing."""
        rows = max(bit // self.lifting + 1 - self.systematic, CORE_ROWS)
        starts, kept = self.starts[: rows + 1], slice(self.starts[rows])
        return Graph(self.lifting, self.systematic, starts, self.columns[kept], self.shifts[kept])

    def codeword(self, information: Bits) -> Bits:
        """The word that starts with `information`, then zeros, and meets every check."""
        word = np.zeros(self.length, np.uint8)
        word[: information.size] = information
        parity = word.reshape(-1, self.lifting)[self.systematic :]
        # In the sum of the core's rows, all parity blocks cancel but one of the first column's.
        core = slice(self.starts[CORE_ROWS])
        shift = np.bitwise_xor.reduce(self.shifts[core][self.columns[core] == self.systematic])
        parity[0] = np.roll(np.bitwise_xor.reduce(self._syndrome(word, CORE_ROWS)), shift)
        parity[1:CORE_ROWS] = np.bitwise_xor.accumulate(self._syndrome(word, CORE_ROWS - 1))
        parity[CORE_ROWS:] = self._syndrome(word, self.rows)[CORE_ROWS:]
        return word

    def recoverable(self, known: Mask) -> Mask:
        """The bits that belief propagation can fill in from `known`, with no noise."""
        known = known.copy()
        while True:
            missing = ~known[self._bits]
            alone = np.add.reduceat(missing, self.starts[:-1], dtype=int) == 1
            solved = missing & np.repeat(alone, np.diff(self.starts), axis=0)
            if not solved.any():
                return known
            known[self._bits[solved]] = True

    @cached_property
    def _bits(self) -> Integer:
        """[blocks, lifting]: the bit that each block brings to each of its row's checks."""
        rotated = (np.arange(self.lifting) + self.shifts[:, None]) % self.lifting
        return self.columns[:, None] * self.lifting + rotated

    def _syndrome(self, word: Bits, rows: int) -> Bits:
        return np.bitwise_xor.reduceat(word[self._bits[: self.starts[rows]]], self.starts[:rows])


def base_graph_for(information_bits: int, rate: float) -> int:
    """The rule of section 7.2.2: graph 2 for short blocks and low rates."""
    short = information_bits <= 292 or (information_bits <= 3824 and rate <= 0.67)
    return 2 if short or rate <= 0.25 else 1


def lifted(base_graph: int, information_bits: int) -> Graph:
    """A base graph at the smallest lifting size that holds the bits (section 5.2.2)."""
    used = systematic = _SYSTEMATIC_COLUMNS[base_graph]
    if base_graph == 2:
        narrower = ((192, 6), (560, 8), (640, 9), (math.inf, 10))
        used = next(columns for most, columns in narrower if information_bits <= most)
    lifting, family = next(each for each in _LIFTINGS if used * each[0] >= information_bits)
    rows, columns, *shifts = _table(base_graph).T.copy()
    starts = np.searchsorted(rows, np.arange(rows[-1] + 2))
    return Graph(lifting, systematic, starts, columns, shifts[family] % lifting)


@cache
def _table(base_graph: int) -> Integer:
    text = resources.files(__package__).joinpath(f"base_graph_{base_graph}.txt").read_text("ascii")
    return np.loadtxt(text.splitlines(), np.int64)
