"""I/Q recordings, whatever holds them: how samples are encoded, and their stream of blocks."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from gridevo.arrays import Complex
from gridevo.files.access import reading
from gridevo.notices import FileWarning, warn

RAW_FORMATS = {"cf32": "cf32_le", "cf64": "cf64_le", "ci16": "ci16_le", "ci8": "ci8", "cu8": "cu8"}
"""The SigMF datatype of each raw format, also under the names that UHD and SoapySDR give it."""

_OTHER_NAMES = {"fc32": "cf32", "fc64": "cf64", "sc16": "ci16", "sc8": "ci8"}
_OTHER_NAMES |= {"cs16": "ci16", "cs8": "ci8"}
RAW_SUFFIXES = {f".{name}": name for name in RAW_FORMATS} | {".cfile": "cf32"}
RAW_SUFFIXES |= {f".{other}": name for other, name in _OTHER_NAMES.items()}
RAW_FORMATS |= {other: RAW_FORMATS[name] for other, name in _OTHER_NAMES.items()}
RAW_FORMATS |= {"double": "cf64_le", "float": "cf32_le", "short": "ci16_le"}  # UHD's --type
META, DATA = ".sigmf-meta", ".sigmf-data"
BLOCK = 2**16
_CHANNELS_AT_ONCE = 64  # of whole blocks: 64 MiB at most

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Encoding:
    """A SigMF datatype. Full scale is 1."""

    part: np.dtype[Any]
    zero: float
    full_scale: float
    is_real: bool = False

    @classmethod
    def named(cls, datatype: object) -> "Encoding":
        found = re.fullmatch(r"[cr](f32|f64|[iu](?:8|16|32))(_le|_be)?", str(datatype).lower())
        if not found:
            raise ValueError(
                f"the datatype {datatype!r} is not known; convert it to one such as cf32_le"
            )
        kind, bits = found[1][0], int(found[1][1:])
        part = np.dtype(f"{'>' if found[2] == '_be' else '<'}{kind}{bits // 8}")
        full_scale = 1.0 if kind == "f" else 2.0 ** (bits - 1)
        return cls(part, full_scale - 0.5 if kind == "u" else 0.0, full_scale, found[0][0] == "r")

    @property
    def width(self) -> int:
        """The bytes of one sample."""
        return (1 if self.is_real else 2) * self.part.itemsize

    def decode(self, data: bytes) -> Complex:
        with np.errstate(invalid="ignore"):
            parts = np.frombuffer(data, self.part).astype(float)
            parts = (parts - self.zero) / self.full_scale
        return parts.astype(complex) if self.is_real else parts.view(complex)

    def encode(self, samples: Complex) -> bytes:
        parts = np.ascontiguousarray(samples).view(float) * self.full_scale + self.zero
        return (parts if self.part.kind == "f" else parts.round()).astype(self.part).tobytes()


@dataclass(frozen=True)
class Recording:
    """A stream of `length` complex samples. `files` are all that it is read from.

    Attributes:
        extension: SigMF's "gridevo:" fields.
        frequencies: each carrier frequency, under the index of its first sample.
        gaps: how many samples were lost, under the index of the sample that follows them.
        remarks: what a user should be told about how it is read.
        is_real: whether the samples are a sound card's, which have still to be mixed down.
        first: the sample at which the capture begins.
        others: the `blocks` of each further channel, if there are several.
    """

    files: tuple[Path, ...]
    length: int
    blocks: Callable[[], Iterator[Complex]]
    sample_rate: float | None = None
    extension: dict[str, Any] = field(default_factory=dict)
    frequencies: dict[int, float] = field(default_factory=dict)
    gaps: dict[int, int] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()
    is_real: bool = False
    first: int = 0
    others: tuple[Callable[[], Iterator[Complex]], ...] = ()

    @classmethod
    def of_vector(cls, path: Path, samples: Complex) -> "Recording":
        """Samples that are already in memory."""
        starts = range(0, samples.size, BLOCK)
        return cls((path,), samples.size, lambda: (samples[i : i + BLOCK] for i in starts))

    @classmethod
    def of_bytes(
        cls,
        files: tuple[Path, ...],
        opener: Opener,
        span: range,
        width: int,
        decode: Callable[[bytes], Complex],
        channels: int = 1,
    ) -> "Recording":
        """The samples, of `width` bytes each, in a `span` of a file. Channels alternate."""
        length, rest = divmod(len(span), width * channels)
        if rest:
            warn(
                FileWarning,
                f"{files[-1]} ends inside a sample, so it is cut off or in another format",
            )

        step = BLOCK // math.ceil(channels / _CHANNELS_AT_ONCE)

        def blocks(channel: int) -> Iterator[Complex]:
            with reading(files[-1], "an I/Q recording"), opener() as file:
                file.seek(span.start)
                for start in range(0, length, step):
                    data = file.read(width * channels * min(step, length - start))
                    yield decode(np.frombuffer(data, f"V{width}")[channel::channels].tobytes())

        first, *others = (partial(blocks, channel) for channel in range(channels))
        return cls(files, length, first, others=tuple(others))

    def channels(self) -> list["Recording"]:
        """Each on its own."""
        return [replace(self, blocks=each, others=()) for each in (self.blocks, *self.others)]

    def frequency_at(self, index: int) -> float | None:
        """The carrier frequency that is stated for a sample."""
        earlier = [value for first, value in self.frequencies.items() if first <= index]
        return earlier[-1] if earlier else next(iter(self.frequencies.values()), None)

    def padded(self, zeros: dict[int, int]) -> "Recording":
        """With so many zeros in front of the sample at each index."""

        def blocks() -> Iterator[Complex]:
            places, first = sorted(zeros, reverse=True), 0
            for block in self.blocks():
                while places and places[-1] < first + block.size:
                    place = places.pop()
                    yield block[: place - first]
                    yield np.zeros(zeros[place], complex)
                    block, first = block[place - first :], place
                yield block
                first += block.size

        return replace(self, length=self.length + sum(zeros.values()), blocks=blocks, gaps={})
