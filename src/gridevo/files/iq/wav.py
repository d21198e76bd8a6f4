"""WAV files with I on the left channel and Q on the right, or with one of real samples."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from gridevo.arrays import Complex
from gridevo.files.access import reading
from gridevo.files.iq.recording import Recording
from gridevo.notices import FileWarning, warn

_BYTES = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_CHUNK_NAME = re.compile(rb"\0?(?:LIST|auxi|ID3|id3 |TAG|cue |bext|iXML|JUNK|PEAK|smpl|_PMX)")
_AROUND = 2**16  # bytes at each end, in which the other chunks are looked for
_UNKNOWN_SIZE = 0x7FFFFFF0  # and above: left by a recorder that never went back to say


def open_wav(path: Path, antennas: int | None = None) -> Recording:
    """Integers of 8 to 32 bits, or floats. Each of the `antennas` has one real channel, or a pair.

    The carrier is the one that SDR# or HDSDR noted.
    """
    size = path.stat().st_size
    with reading(path, "a WAV file"), path.open("rb") as file, soundfile.SoundFile(file) as sound:
        start, channels, subtype = file.tell(), sound.channels, sound.subtype
        if subtype in _BYTES:
            file.seek(end := start + sound.frames * channels * _BYTES[subtype])
        tail = file.read(_AROUND)
        file.seek(0)
        head = file.read(min(start, _AROUND))
    if subtype not in _BYTES:
        raise ValueError(f"{path} is a compressed WAV file ({subtype}); save it as PCM or float")
    if channels not in (count := antennas or 1, 2 * count):
        pairs = f", or --antennas {channels // 2} if they are pairs of I and Q"
        raise ValueError(
            f"{path} has {channels} channel(s), which does not fit {count} antenna(s); give "
            f"--antennas {channels} if they are real{'' if channels % 2 else pairs}"
        )
    # soundfile trusts a size field that is too small, as that of a file past 4 GiB is.
    remarks = []
    if len(tail) > 8 and not _CHUNK_NAME.match(tail) and not _is_one_chunk(tail):
        end, tail = size - (size - start) % (channels * _BYTES[subtype]), b""
        remarks.append(f"{path} holds more samples than its header says; all of them are read")
    elif size - start < int.from_bytes(head[-4:], "little") < _UNKNOWN_SIZE:
        warn(FileWarning, f"{path} is shorter than its header says, so it is cut off")

    def decode(data: bytes) -> Complex:
        how = {"format": "RAW", "subtype": subtype, "endian": "LITTLE"}
        parts, _ = soundfile.read(io.BytesIO(data), samplerate=1, channels=1, **how)
        return np.asarray(parts, complex) if channels == count else parts.view(complex)

    noted = re.search(rb"auxi.{4}[^<]{3}.{29}(.{4})", head + tail, re.DOTALL)
    carrier = int.from_bytes(noted[1], "little") if noted else 0
    width = channels // count * _BYTES[subtype]
    return replace(
        Recording.of_bytes(
            (path,), lambda: path.open("rb"), range(start, end), width, decode, count
        ),
        sample_rate=sound.samplerate,
        frequencies={0: carrier} if carrier else {},
        remarks=tuple(remarks),
        is_real=channels == count,
    )


def _is_one_chunk(tail: bytes) -> bool:
    return 0 <= len(tail) - 8 - int.from_bytes(tail[4:8], "little") <= 1
