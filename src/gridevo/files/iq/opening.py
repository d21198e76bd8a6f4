"""Which kind of recording a file is."""

from pathlib import Path

from gridevo.files.iq.raw import open_raw
from gridevo.files.iq.recording import RAW_SUFFIXES, Recording
from gridevo.files.iq.sigmf import is_sigmf, open_sigmf
from gridevo.files.iq.wav import is_wav, open_wav


def open_recording(path: Path, raw_format: str | None = None) -> Recording | None:
    """A raw, SigMF or WAV recording; None if the file is none of these."""
    if raw_format := raw_format or RAW_SUFFIXES.get(path.suffix.lower()):
        return open_raw(path, raw_format)
    if is_sigmf(path):
        return open_sigmf(path)
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(12)
    return open_wav(path) if is_wav(head) or (head and path.suffix.lower() == ".wav") else None
