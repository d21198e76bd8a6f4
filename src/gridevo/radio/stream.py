"""A window that slides over a stream of blocks, so that memory does not grow with its length."""

from collections.abc import Iterable, Iterator

import numpy as np

from gridevo.arrays import Complex


class Stream:
    """Samples by index. Outside the recording they are zero."""

    def __init__(self, blocks: Iterable[Complex]) -> None:
        self._blocks, self._held, self._first = iter(blocks), np.empty(0, complex), 0

    def reaches(self, index: int) -> bool:
        """Whether the recording has a sample at `index` or later. Reads as far as that."""
        while self._first + self._held.size <= index:
            block = next(self._blocks, None)
            if block is None:
                return False
            self._held = np.concatenate([self._held, block])
        return True

    def take(self, start: int, count: int) -> Complex:
        """`count` samples from `start`, which must not have been released."""
        self.reaches(start + count - 1)
        out, offset = np.zeros(count, complex), start - self._first
        part = self._held[max(offset, 0) : max(offset + count, 0)]
        out[max(-offset, 0) :][: part.size] = part
        return out

    def release(self, before: int) -> None:
        """Forget all samples before an index."""
        while True:
            spent = min(max(before - self._first, 0), self._held.size)
            self._held, self._first = self._held[spent:], self._first + spent
            if self._first >= before or not self.reaches(self._first):
                return


def cleaned(blocks: Iterable[Complex]) -> Iterator[Complex]:
    """The blocks without their DC offset, and with zeros for samples that are not finite."""
    offset, weight = 0j, 0.0
    for block in blocks:
        finite = np.abs(block) < 1e100
        count = np.count_nonzero(finite)
        # A short last block leans on the one before it.
        offset = (offset * weight + complex(block[finite].sum())) / max(weight + count, 1)
        weight = count / 4
        yield np.where(finite, block - offset, 0)
