"""Which kind of recording a file is; and for raw I/Q, which does not say, a check of its format."""

import re
from pathlib import Path

import numpy as np

from gridevo import checks
from gridevo.files.access import input_size
from gridevo.files.iq.recording import DATA, RAW_FORMATS, RAW_SUFFIXES, Encoding, Recording
from gridevo.files.iq.sigmf import is_sigmf, open_sigmf
from gridevo.notices import FileWarning, note, warn

_ARRAY_FILES = b"\x93NUMPY", b"MATLAB ", b"\x89HDF\r\n", b"PK\x03\x04"

_GUESSES = ("cf32", "cf64", "ci16", "ci8", "cu8", "cf32_be", "ci16_be")
_RATES_IN_NAMES = (
    r"(?:(?<=-)(?=\d+_)|(?<![\d.])(?!\d+_))(\d+(?:[._]\d+)?)([km]?)(?:sps|s_s|samp)",
    r"_\d{6,}_(\d{4,})()_fc$",
    r"\d(?:[mg]|hz)_(\d+(?:\.\d+)?)([km]|(?<=\d{5}))(?:hz)?(?:_|$)",
)
_SAMPLED_BYTES = 2**16  # at each of a few places
_LEAST_BYTES = 256
_CLEARLY = 0.25  # bits a byte
_RANDOM = 7.85  # bits a byte, above which an encoding explains nothing
_NORMAL_BITS = 2.05  # the entropy of a normal distribution of unit variance


def open_recording(
    path: Path, raw_format: str | None = None, channels: int | None = None
) -> Recording | None:
    """A raw, SigMF or WAV recording; None if the file is none of these.

    What a file says of itself stands before `raw_format`, `channels` and its extension.
    """
    if is_sigmf(path):
        try:
            return _as_stated(open_sigmf(path), raw_format)
        except ValueError:
            if not (raw_format and path.name.lower().endswith(DATA)):
                raise
            note(f"{path} has no metadata that can be used, and is read as raw {raw_format}")
    head = _head(path)
    is_wav = head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"
    if is_wav or (head and path.suffix.lower() == ".wav" and not raw_format):
        from gridevo.files.iq.wav import open_wav

        return _as_stated(open_wav(path, channels), raw_format)
    _refuse_containers(path, head)
    raw_format = raw_format or RAW_SUFFIXES.get(path.suffix.lower())
    if not raw_format or head.startswith(_ARRAY_FILES):
        return None
    return _open_raw(path, raw_format, channels or 1)


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(512)


def _as_stated(recording: Recording, raw_format: str | None) -> Recording:
    if raw_format:
        _raw_encoding(raw_format)
        note(f"{recording.files[0]} states its own format, so --format {raw_format} is not used")
    return recording


def _refuse_containers(path: Path, head: bytes) -> None:
    """Their headers would pass for samples."""
    if head[257:262] == b"ustar":
        raise ValueError(f"{path} is a tar archive; unpack it, and name the file of samples in it")
    if head.startswith(b"\x09\x07\x02\x00") and b"rx_rate" in head:
        raise ValueError(
            f"{path} has the header of GNU Radio's File Meta Sink, which recurs among its samples; "
            "record with a plain File Sink, or set Detached to On"
        )


def _open_raw(path: Path, name: str, channels: int = 1) -> Recording:
    """The samples under a name from `RAW_FORMATS`, or under any SigMF datatype."""
    size, encoding = input_size(path), _raw_encoding(name)
    data = _sample(path)
    likelier = _likeliest(data, min(_bits_a_byte(data, encoding) - _CLEARLY, _RANDOM))
    if likelier:
        message = f"{path} looks like {likelier}, not {name}; give --format {likelier}"
        if not (np.abs(encoding.decode(data)) < 1e30).all():
            raise ValueError(f"the format is wrong: {message}")
        warn(FileWarning, message)
    if channels > 1:
        note(f"{path} is read as {channels} channels that alternate, sample by sample")
    return Recording.of_bytes(
        (path,), lambda: path.open("rb"), range(size), encoding.width, encoding.decode, channels
    )


def rate_in_name(path: Path) -> float | None:
    """The sample rate that programs such as rtl_433, Gqrx, SDR++ and URH put in a file's name.

    >>> names = "g001_433.92M_250k", "gqrx_20250101_120000_433920000_1800000_fc", "a-2_4MSps", "a_2"
    >>> [rate_in_name(Path(f"{name}.raw")) for name in names]
    [250000.0, 1800000.0, 2400000.0, None]
    """
    for pattern in _RATES_IN_NAMES:
        if found := re.search(pattern, path.stem, re.IGNORECASE):
            return float(found[1].replace("_", ".")) * 1e3 ** " km".index(found[2].lower() or " ")
    return None


def format_hint(path: Path) -> str:
    """What to try with a binary file of no known kind."""
    likeliest = _likeliest(_sample(path), _RANDOM)
    guess = f"it looks like {likeliest}" if likeliest else ", ".join(_GUESSES[:5])
    return f"if it is raw I/Q, give --format ({guess})"


def _raw_encoding(name: str) -> Encoding:
    """By a name from `RAW_FORMATS`, or a complex SigMF datatype."""
    if re.fullmatch("c.*_[lb]e|ci32|cu16|cu32", name.lower()):
        return Encoding.named(name)
    return Encoding.named(RAW_FORMATS[checks.choice("format", name, RAW_FORMATS)])


def _sample(path: Path) -> bytes:
    """Some of the file, in whole samples of any format, and without its silences."""
    size, data = path.stat().st_size // 16 * 16, b""
    with path.open("rb") as file:
        for start in range(0, size, max(size // 64 * 16, _SAMPLED_BYTES)):
            file.seek(start)
            data += file.read(min(_SAMPLED_BYTES, size - start))
    words = np.frombuffer(data, np.uint8).reshape(-1, 16)
    return words[words.any(axis=1)].tobytes()


def _likeliest(data: bytes, to_beat: float) -> str | None:
    costs = {name: _bits_a_byte(data, _raw_encoding(name)) for name in _GUESSES}
    best = min(costs, key=costs.__getitem__)
    return best if costs[best] < to_beat else None


def _bits_a_byte(data: bytes, encoding: Encoding) -> float:
    """What it takes to describe the data as a signal in this encoding. The right one is shortest.

    Integers are taken as normal about their zero, and so are the exponents of floats.
    """
    if len(data) < _LEAST_BYTES:
        return 8.0
    parts, other_bits = np.frombuffer(data, encoding.part), 0
    if encoding.part.kind == "f":
        mantissa = np.finfo(encoding.part).nmant
        words = parts.view(encoding.part.str.replace("f", "u")) << 1
        exponents = words[words != 0] >> (mantissa + 1)
        spread, other_bits = exponents.std() if exponents.size else np.inf, mantissa + 1
    else:
        spread = np.sqrt(np.mean((parts - encoding.zero) ** 2))
    return float(np.log2(max(spread, 0.3)) + _NORMAL_BITS + other_bits) / encoding.part.itemsize
