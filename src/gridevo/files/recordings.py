"""I/Q recordings, raw or SigMF, read a block at a time."""

import json
import re
import tarfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.access import input_size, reading
from gridevo.files.text import read_text

RAW_FORMATS = {"cf32": "cf32_le", "ci16": "ci16_le", "ci8": "ci8", "cu8": "cu8"}
RAW_SUFFIXES = {f".{name}": name for name in RAW_FORMATS} | {
    ".fc32": "cf32",
    ".cfile": "cf32",
    ".cs16": "ci16",
    ".sc16": "ci16",
    ".cs8": "ci8",
}
ARCHIVE_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
META, DATA = ".sigmf-meta", ".sigmf-data"
BLOCK = 2**16
_LARGEST_METADATA = 2**26

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Encoding:
    """A SigMF datatype. Full scale is 1."""

    part: np.dtype[Any]
    zero: float
    full_scale: float

    @classmethod
    def named(cls, datatype: object) -> "Encoding":
        found = re.fullmatch(r"c(f32|f64|[iu](?:8|16|32))(_le|_be)?", str(datatype).lower())
        if not found:
            raise ValueError(
                f"the datatype {datatype!r} is not complex I/Q; convert it to one such as cf32_le"
            )
        kind, bits = found[1][0], int(found[1][1:])
        part = np.dtype(f"{'>' if found[2] == '_be' else '<'}{kind}{bits // 8}")
        full_scale = 1.0 if kind == "f" else 2.0 ** (bits - 1)
        return cls(part, full_scale - 0.5 if kind == "u" else 0.0, full_scale)

    def decode(self, data: bytes) -> Complex:
        with np.errstate(invalid="ignore"):
            parts = np.frombuffer(data, self.part).astype(float)
            return ((parts - self.zero) / self.full_scale).view(complex)

    def encode(self, samples: Complex) -> bytes:
        parts = np.ascontiguousarray(samples).view(float) * self.full_scale + self.zero
        return (parts if self.part.kind == "f" else parts.round()).astype(self.part).tobytes()


@dataclass(frozen=True)
class Recording:
    """A stream of `length` complex samples. `files` are all that it is read from."""

    files: tuple[Path, ...]
    length: int
    blocks: Callable[[], Iterator[Complex]]
    sample_rate: float | None = None
    extension: dict[str, Any] = field(default_factory=dict)  # SigMF's "gridevo:" fields


def is_recording(path: Path) -> bool:
    """Whether the name is that of a SigMF or raw I/Q file."""
    named = path.name.lower().endswith((*RAW_SUFFIXES, *ARCHIVE_SUFFIXES, META, DATA))
    return named or (not path.exists() and _sibling(path, META).exists())


def open_recording(path: Path, raw_format: str | None = None) -> Recording:
    """A SigMF pair (by either name, or their stem), a SigMF archive, or a raw file."""
    name = path.name.lower()
    if raw_format is not None or path.suffix.lower() in RAW_SUFFIXES:
        chosen = checks.choice(
            "format", raw_format or RAW_SUFFIXES[path.suffix.lower()], RAW_FORMATS
        )
        fields = {"global": {"core:datatype": RAW_FORMATS[chosen]}}
        return _recording((path,), fields, lambda: path.open("rb"), input_size(path))
    if name.endswith(ARCHIVE_SUFFIXES) and path.exists():
        return _archive(path)
    if name.endswith((DATA, *ARCHIVE_SUFFIXES)) and not _sibling(path, META).exists():
        input_size(path)
        raise ValueError(f"{_sibling(path, META)} is missing; restore it, or give --format")
    meta = path if name.endswith(META) else _sibling(path, META)
    metadata = _metadata(meta, read_text(meta))
    dataset = metadata["global"].get("core:dataset")
    data = meta.with_name(Path(str(dataset)).name) if dataset else _sibling(meta, DATA)
    return _recording((meta, data), metadata, lambda: data.open("rb"), input_size(data))


def _sibling(path: Path, suffix: str) -> Path:
    stem = re.sub(r"\.sigmf(-meta|-data)?$", "", path.name, flags=re.IGNORECASE)
    upper = path.parent / (stem + suffix.upper())
    return upper if upper.exists() else path.parent / (stem + suffix)


def _metadata(path: Path, text: str) -> dict[str, Any]:
    with reading(path, "SigMF metadata"):
        metadata = json.loads(text)
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise ValueError(f"{path} has no 'global' object, so it is not SigMF metadata; restore it")
    return metadata


def _archive(path: Path) -> Recording:
    input_size(path)
    with reading(path, "a SigMF archive"):
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(path) as zipped:
                sizes = {each.filename: each.file_size for each in zipped.infolist()}
        else:
            with tarfile.open(path) as tar:
                sizes = {each.name: each.size for each in tar if each.isfile()}
    metas = [name for name in sizes if name.endswith(META) and not Path(name).name.startswith("._")]
    data = metas[0].removesuffix(META) + DATA if metas else ""
    if len(metas) != 1 or data not in sizes or sizes[metas[0]] > _LARGEST_METADATA:
        raise ValueError(
            f"{path} must hold one {META} and its {DATA}; it has {', '.join(list(sizes)[:10])}. "
            "Unpack it and name one recording"
        )
    with reading(path, "a SigMF archive"), _member(path, metas[0]) as file:
        text = file.read().decode("utf-8-sig")
    return _recording((path,), _metadata(path, text), partial(_member, path, data), sizes[data])


@contextmanager
def _member(path: Path, name: str) -> Iterator[IO[bytes]]:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped, zipped.open(name) as file:
            yield file
    else:
        with tarfile.open(path) as tar:
            member = tar.extractfile(name)
            assert member is not None
            yield member


def _recording(
    files: tuple[Path, ...], metadata: dict[str, Any], opener: Opener, size: int
) -> Recording:
    fields, captures = metadata["global"], metadata.get("captures")
    try:
        encoding = Encoding.named(fields.get("core:datatype"))
        if fields.get("core:num_channels", 1) != 1:
            raise ValueError("it has several channels; save one antenna's samples on their own")
        skip, *later = _header_bytes(captures) or [0]
        if any(later):
            raise ValueError("it has headers between its samples; convert it to plain I/Q")
        size -= skip + checks.whole("core:trailing_bytes", fields.get("core:trailing_bytes", 0))
        rate = fields.get("core:sample_rate")
        rate = None if rate is None else checks.positive("core:sample_rate", rate)
    except ValueError as error:
        raise ValueError(f"{files[0]}: {error}") from None
    width = 2 * encoding.part.itemsize
    length = max(size, 0) // width
    if size % width:
        message = f"{files[-1]} ends inside a sample, so it is cut off or in another format"
        warnings.warn(message, checks.ModelWarning, stacklevel=2)

    def blocks() -> Iterator[Complex]:
        with reading(files[-1], "an I/Q recording"), opener() as file:
            file.seek(skip)
            for start in range(0, length, BLOCK):
                yield encoding.decode(file.read(width * min(BLOCK, length - start)))

    ours = {key[8:]: value for key, value in fields.items() if key.startswith("gridevo:")}
    return Recording(files, length, blocks, rate, ours)


def _header_bytes(captures: Any) -> list[int]:
    name, listed = "core:header_bytes", captures if isinstance(captures, list) else []
    return [checks.whole(name, each.get(name, 0)) for each in listed if isinstance(each, dict)]


def recording_of(path: Path, samples: Complex) -> Recording:
    """A vector that is already in memory."""
    starts = range(0, samples.size, BLOCK)
    return Recording((path,), samples.size, lambda: (samples[i : i + BLOCK] for i in starts))
