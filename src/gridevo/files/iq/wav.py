"""WAV files with I on the left channel and Q on the right, as SDR programs write them."""

import struct
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridevo.arrays import Complex
from gridevo.files.access import reading
from gridevo.files.iq.recording import Encoding, Recording
from gridevo.notices import FileWarning, warn

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0xFFFFFFFF)  # left by a recorder that never went back to say
_MOST_CHUNKS = 1000


def is_wav(head: bytes) -> bool:
    """Whether a file's first bytes are those of a WAV file."""
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def open_wav(path: Path) -> Recording:
    """Integers of 8 to 32 bits, or floats. The carrier is the one that SDR# or HDSDR noted."""
    with reading(path, "a WAV file"):
        chunks, span = _chunks(path)
        kind, channels, rate, _, width = struct.unpack_from("<HHIIH", chunks[b"fmt "])
        kind = struct.unpack_from("<H", chunks[b"fmt "], 24)[0] if kind == _EXTENSIBLE else kind
    if channels != 2:
        raise ValueError(f"{path} has {channels} channel(s); I/Q needs two, I left and Q right")
    decode, size = _decoder(path, kind, 4 * width), path.stat().st_size
    if span.stop > size:
        warn(FileWarning, f"{path} is shorter than its header says, so it is cut off")
        span = range(span.start, size - (size - span.start) % width)
    samples = Recording.of_bytes((path,), lambda: path.open("rb"), span, width, decode)
    auxiliary = chunks.get(b"auxi", b"")
    carrier = 0 if b"<" in auxiliary[:3] else int.from_bytes(auxiliary[32:36], "little")
    return replace(samples, sample_rate=rate or None, frequencies={0: carrier} if carrier else {})


def _chunks(path: Path) -> tuple[dict[bytes, bytes], range]:
    """The start of each chunk that comes before the samples, and where those lie."""
    chunks, start = dict[bytes, bytes](), 12
    with path.open("rb") as file:
        for _ in range(_MOST_CHUNKS):
            file.seek(start)
            name, size = struct.unpack("<4sI", file.read(8))
            start += 8
            if name == b"data":
                if b"ds64" in chunks:
                    size = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
                end = path.stat().st_size if size in _UNKNOWN_SIZES else start + size
                return chunks, range(start, end)
            chunks[name] = file.read(min(size, 64))
            start += size + size % 2
    raise EOFError("it has no samples")


def _decoder(path: Path, kind: int, bits: int) -> Callable[[bytes], Complex]:
    if (kind, bits) == (_INTEGER, 24):
        return _decode_24_bits
    if kind == _INTEGER and bits in (8, 16, 32):
        return Encoding.named("cu8" if bits == 8 else f"ci{bits}").decode
    if kind == _FLOAT and bits in (32, 64):
        return Encoding.named(f"cf{bits}").decode
    raise ValueError(f"{path} is a compressed WAV file (format {kind}); save it as PCM or float")


def _decode_24_bits(data: bytes) -> Complex:
    widened = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), [(0, 0), (1, 0)])
    return Encoding.named("ci32").decode(widened.tobytes())
