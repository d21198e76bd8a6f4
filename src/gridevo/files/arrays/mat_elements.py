"""The tagged elements that MAT files of versions 5 to 7 are made of, read as a stream.

SciPy unpacks a whole variable to tell what is in it, and takes an element's own word for its
length. This reader can skip what is not wanted, and is told how much to expect.
"""

import struct
import zlib
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

COMPRESSED = 15

_BLOCK = 2**20
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_TYPES |= {13: "u8", 16: "u1", 17: "u2", 18: "u4"}


class Elements:
    """One variable, from its tag at `start` in the file. `position` counts its unpacked bytes."""

    def __init__(self, file: IO[bytes], order: str, start: int) -> None:
        self._file, self._order, self.position = file, order, 0
        file.seek(start)
        kind, self._left = struct.unpack(f"{order}II", file.read(8))
        self.start, self.end, self.is_packed = start, start + 8 + self._left, kind == COMPRESSED
        self._inflater = zlib.decompressobj()
        self._padding = 0  # after the last element; a file may end without it
        if not self.is_packed:
            file.seek(start)

    def tag(self) -> tuple[int, int]:
        """The next element's type and length in bytes."""
        return struct.unpack(f"{self._order}II", self._read(8))

    def numbers(self, most: int) -> NDArray[Any]:
        """The next element, which must not hold over `most` numbers."""
        tag = self._read(8)
        kind, size = struct.unpack(f"{self._order}II", tag)
        if is_small := kind >> 16:
            kind, size = kind & 0xFFFF, kind >> 16
        dtype = np.dtype(self._order + _TYPES[kind])
        if size > most * dtype.itemsize:
            raise ValueError("an array's data is longer than its stated shape")
        data = tag[4 : 4 + size] if is_small else self._read(size)
        if not is_small:
            self._padding = -size % 8
        return np.frombuffer(data, dtype)

    def skip_to(self, position: int) -> None:
        """Move on to a later position."""
        self._padding = 0
        if not self.is_packed:
            self.position = self._file.seek(self.start + position) - self.start
        while self.position < position:
            self._read(min(position - self.position, _BLOCK))

    def check_sum(self) -> None:
        """If the variable ends here, let zlib compare its checksum."""
        if self.is_packed:
            self._inflated(16)

    def _read(self, size: int) -> bytearray:
        if self._padding:
            self.skip_to(self.position + self._padding)
        data = bytearray()
        while len(data) < size:
            wanted = min(size - len(data), _BLOCK)
            if not (more := self._inflated(wanted) if self.is_packed else self._file.read(wanted)):
                raise EOFError("it ends inside a variable")
            data += more
        self.position += size
        return data

    def _inflated(self, most: int) -> bytes:
        """At least one byte, unless the variable has ended."""
        while not (data := self._inflater.decompress(self._inflater.unconsumed_tail, most)):
            packed = self._file.read(min(self._left, 2**13))
            self._left -= len(packed)
            if not packed or (data := self._inflater.decompress(packed, most)):
                break
        return data
