"""WAV files with I on the left channel and Q on the right, or with one of real samples."""

import re
import struct
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from gridevo.arrays import Complex
from gridevo.files.access import reading
from gridevo.files.iq.recording import Encoding, Recording
from gridevo.notices import FileWarning, warn

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0xFFFFFFFF)  # left by a recorder that never went back to say
_MOST_CHUNKS = 1000
_WRAP = 2**32  # bytes, at which a size field starts again from 0


def is_wav(head: bytes) -> bool:
    """Whether a file's first bytes are those of a WAV file."""
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def open_wav(path: Path, antennas: int | None = None) -> Recording:
    """Integers of 8 to 32 bits, or floats. The carrier is the one that SDR# or HDSDR noted.

    Each of the `antennas` has one real channel, or a pair.
    """
    with reading(path, "a WAV file"):
        chunks, span, stated = _chunks(path)
        kind, channels, rate, _, width = struct.unpack_from("<HHIIH", chunks[b"fmt "])
        kind = struct.unpack_from("<H", chunks[b"fmt "], 24)[0] if kind == _EXTENSIBLE else kind
    if channels not in (count := antennas or 1, 2 * count):
        pairs = f", or --antennas {channels // 2} if they are pairs of I and Q" * (
            channels % 2 == 0
        )
        raise ValueError(
            f"{path} has {channels} channel(s), which does not fit {count} antenna(s); give "
            f"--antennas {channels} if they are real{pairs}"
        )
    bits = 8 * width // channels
    encoding, remarks = _encoding(path, kind, bits, channels // count), []
    if stated and len(span) < stated:
        warn(FileWarning, f"{path} is shorter than its header says, so it is cut off")
    elif stated and len(span) > stated:
        remarks.append(f"{path} holds more samples than its header says; all of them are read")
    if len(span) != stated:
        span = span[: len(span) - len(span) % width]
    decode = partial(_decode_24_bits, encoding) if bits == 24 else encoding.decode
    auxiliary = chunks.get(b"auxi", b"")
    carrier = 0 if b"<" in auxiliary[:3] else int.from_bytes(auxiliary[32:36], "little")
    return replace(
        Recording.of_bytes((path,), lambda: path.open("rb"), span, width // count, decode, count),
        sample_rate=rate or None,
        frequencies={0: carrier} if carrier else {},
        remarks=tuple(remarks),
        encoding=encoding,
    )


def _chunks(path: Path) -> tuple[dict[bytes, bytes], range, int]:
    """The start of each other chunk, where the samples lie, and their stated size, or 0."""
    chunks, start, end = dict[bytes, bytes](), 12, path.stat().st_size
    span, stated = None, 0
    with path.open("rb") as file:
        for _ in range(_MOST_CHUNKS):
            if span is not None and not _is_chunk(file, start, end):
                break
            file.seek(start)
            name, size = struct.unpack("<4sI", file.read(8))
            start += 8
            if name == b"data" and span is None:
                if b"ds64" in chunks:
                    size = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
                stated = 0 if size in _UNKNOWN_SIZES else size
                # The size is right only if what follows is the end or another chunk.
                stops = range(start + size, end + 1, _WRAP)
                fits = (each for each in stops if _ends_samples(file, each + size % 2, end))
                span = range(start, next(fits, end))
                size = len(span)
            else:
                chunks.setdefault(name, file.read(min(size, 64)))
            start += size + size % 2
    if span is None:
        raise EOFError("it has no samples")
    return chunks, span, stated


def _is_chunk(file: IO[bytes], start: int, end: int) -> bool:
    file.seek(start)
    head = file.read(8)
    fits = start + 8 + int.from_bytes(head[4:], "little") <= end
    return fits and bool(re.fullmatch(rb"[\w ]{4}", head[:4]))


def _ends_samples(file: IO[bytes], start: int, end: int) -> bool:
    file.seek(start)
    is_tag = file.read(4).startswith((b"ID3", b"TAG", b"LIST", b"auxi"))
    return end - start < 8 or is_tag or _is_chunk(file, start, end)


def _encoding(path: Path, kind: int, bits: int, channels: int) -> Encoding:
    letter = "r" if channels == 1 else "c"
    if (kind, bits) == (_INTEGER, 8):
        return replace(Encoding.named(f"{letter}u8"), zero=128)
    if kind == _INTEGER and bits in (16, 24, 32):
        return Encoding.named(f"{letter}i{32 if bits == 24 else bits}")
    if kind == _FLOAT and bits in (32, 64):
        return Encoding.named(f"{letter}f{bits}")
    raise ValueError(f"{path} is a compressed WAV file (format {kind}); save it as PCM or float")


def _decode_24_bits(wider: Encoding, data: bytes) -> Complex:
    widened = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), [(0, 0), (1, 0)])
    return wider.decode(widened.tobytes())
