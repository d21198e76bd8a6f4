"""Which kind of recording a file is."""

from pathlib import Path

from gridevo.files.iq.raw import open_raw, raw_encoding
from gridevo.files.iq.recording import DATA, RAW_SUFFIXES, Recording
from gridevo.files.iq.sigmf import is_sigmf, open_sigmf
from gridevo.notices import note

_ARRAY_FILES = b"\x93NUMPY", b"MATLAB ", b"\x89HDF\r\n", b"PK\x03\x04"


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
    return open_raw(path, raw_format, channels or 1)


def _head(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(512)


def _as_stated(recording: Recording, raw_format: str | None) -> Recording:
    if raw_format:
        raw_encoding(raw_format)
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
