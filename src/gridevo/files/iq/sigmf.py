"""SigMF recordings: a pair of files, or an archive of them."""

import hashlib
import json
import re
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from gridevo import checks, limits
from gridevo.files.access import input_size, reading
from gridevo.files.iq.captures import Captures, objects_in
from gridevo.files.iq.recording import DATA, META, Encoding, Opener, Recording
from gridevo.files.text.decoding import check_text_size, read_text
from gridevo.notices import FileWarning, warn

_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_KNOWN_EXTENSIONS = ("gridevo", "core")
_NOT_IN_ANNOTATIONS = {"core:datatype", "core:frequency", "core:global_index", "core:header_bytes"}


def is_sigmf(path: Path) -> bool:
    """Whether the name is that of a SigMF file, or the stem of a pair."""
    named = path.name.lower().endswith((*_ARCHIVES, META, DATA))
    return named or (not path.exists() and _sibling(path, META).exists())


def open_sigmf(path: Path) -> Recording:
    """A pair, by either name or their stem, or an archive."""
    name = path.name.lower()
    if name.endswith(_ARCHIVES) and path.exists():
        return _archive(path)
    if name.endswith((DATA, *_ARCHIVES)) and not _sibling(path, META).exists():
        input_size(path)
        raise ValueError(f"{_sibling(path, META)} is missing; restore it, or give --format")
    meta = path if name.endswith(META) else _sibling(path, META)
    metadata = _metadata(meta, read_text(meta))
    dataset = metadata["global"].get("core:dataset")
    if metadata["global"].get("core:metadata_only") is True and not dataset:
        raise ValueError(f"{meta} is core:metadata_only, so it has no samples; name a recording")
    data = meta.with_name(Path(str(dataset)).name) if dataset else _sibling(meta, DATA)
    return _recording((meta, data), metadata, lambda: data.open("rb"), input_size(data))


def _sibling(path: Path, suffix: str) -> Path:
    stem = re.sub(r"\.sigmf(-meta|-data)?$", "", path.name, flags=re.IGNORECASE)
    upper = path.parent / (stem + suffix.upper())
    return upper if upper.exists() else path.parent / (stem + suffix)


def _metadata(path: Path, text: str) -> dict[str, Any]:
    with reading(path, "SigMF metadata"):
        metadata = json.loads(text, object_hook=_unless_annotation)
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise ValueError(f"{path} has no 'global' object, so it is not SigMF metadata; restore it")
    return metadata


def _unless_annotation(item: dict[str, Any]) -> dict[str, Any] | None:
    """Annotations are not used, and there may be millions."""
    marks_samples = "core:sample_count" in item or "core:label" in item
    return None if marks_samples and not item.keys() & _NOT_IN_ANNOTATIONS else item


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
    if len(metas) != 1 or data not in sizes:
        raise ValueError(
            f"{path} must hold one {META} and its {DATA}; it has {', '.join(list(sizes)[:10])}. "
            "Unpack it and name one recording"
        )
    check_text_size(path / metas[0], sizes[metas[0]])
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
    fields = metadata["global"]
    try:
        _check_readable(fields)
        encoding = Encoding.named(fields.get("core:datatype"))
        end = size - checks.whole("core:trailing_bytes", fields.get("core:trailing_bytes", 0))
        channels = fields.get("core:num_channels", 1)
        channels = checks.whole("core:num_channels", channels, 1, limits.MAX_ANTENNAS)
        captures = Captures.of(metadata, end, encoding.width * channels)
        rate = fields.get("core:sample_rate")
        rate = None if rate is None else checks.positive("core:sample_rate", rate)
    except ValueError as error:
        raise ValueError(f"{files[0]}: {error}") from None
    _check_hash(files[-1], opener, fields.get("core:sha512"))
    span = range(captures.header_bytes, end)
    samples = Recording.of_bytes(files, opener, span, encoding.width, encoding.decode, channels)
    remark = (
        f"core:offset is {captures.offset}, so this file continues another; --start and the "
        "starts that are printed count from its own first sample"
    )
    return replace(
        samples,
        sample_rate=rate,
        extension={key[8:]: value for key, value in fields.items() if key.startswith("gridevo:")},
        frequencies=captures.frequencies,
        gaps={place: lost for place, lost in captures.gaps.items() if 0 < place < samples.length},
        remarks=(remark,) if captures.offset else (),
        encoding=encoding,
        first=captures.first,
    )


def _check_readable(fields: dict[str, Any]) -> None:
    for extension in objects_in(fields.get("core:extensions")):
        name = extension.get("name")
        if extension.get("optional") is False and name not in _KNOWN_EXTENSIONS:
            raise ValueError(
                f"it requires the extension {name!r}, which gridevo does not know; if the samples "
                'are plain I/Q without it, mark it "optional": true'
            )


def _check_hash(path: Path, opener: Opener, stated: object) -> None:
    if not stated:
        return
    digest = hashlib.sha512()
    with reading(path, "an I/Q recording"), opener() as file:
        while block := file.read(2**20):
            digest.update(block)
    if digest.hexdigest() != str(stated).strip().lower():
        warn(
            FileWarning,
            f"core:sha512 does not match {path}, so it is cut short or changed; copy it again",
        )
