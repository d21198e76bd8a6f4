"""SigMF recordings: a pair of files, an archive of them, or a collection of pairs.

The sigmf package is not used here. It unpacks a compressed archive whole into memory, narrows
doubles to floats, and puts the zero of unsigned samples half a step off, which is a DC offset.
"""

import hashlib
import json
import re
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from gridevo import checks, limits
from gridevo.files.access import UnsupportedError, input_size, reading
from gridevo.files.iq.recording import DATA, META, Encoding, Opener, Recording
from gridevo.files.text.decoding import check_text_size, read_text
from gridevo.notices import FileWarning, warn

COLLECTION = ".sigmf-collection"

_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_KNOWN_EXTENSIONS = ("gridevo", "core")


def is_sigmf(path: Path) -> bool:
    """Whether the name is that of a SigMF file, or the stem of a pair."""
    named = path.name.lower().endswith((*_ARCHIVES, META, DATA))
    return named or (not path.exists() and _sibling(path, META).exists())


def streams_of(path: Path) -> tuple[Path, ...]:
    """The metadata files that a collection lists, in its order."""
    text = read_text(path)
    with reading(path, "a SigMF collection"):
        streams = json.loads(text)["collection"]["core:streams"]
        names = [each["name"] if isinstance(each, dict) else each[0] for each in streams]
        if not names:
            raise UnsupportedError("it lists no recording; name one")
        return tuple(_sibling(path.with_name(Path(name).name), META) for name in names)


def open_sigmf(path: Path) -> Recording:
    """A pair, by either name or their stem, or an archive."""
    name = path.name.lower()
    if name.endswith(_ARCHIVES) and path.exists():
        return _archive(path)
    if name.endswith((DATA, *_ARCHIVES)) and not _sibling(path, META).exists():
        input_size(path)
        raise ValueError(f"{_sibling(path, META)} is missing; restore it, or give --format")
    meta = path if name.endswith(META) else _sibling(path, META)
    fields, captures = _metadata(meta, read_text(meta))
    dataset = fields.get("core:dataset")
    if fields.get("core:metadata_only") is True and not dataset:
        raise ValueError(f"{meta} is core:metadata_only, so it has no samples; name a recording")
    data = meta.with_name(Path(str(dataset)).name) if dataset else _sibling(meta, DATA)
    return _recording((meta, data), fields, captures, lambda: data.open("rb"), input_size(data))


def _sibling(path: Path, suffix: str) -> Path:
    stem = re.sub(r"\.sigmf(-meta|-data)?$", "", path.name, flags=re.IGNORECASE)
    upper = path.parent / (stem + suffix.upper())
    return upper if upper.exists() else path.parent / (stem + suffix)


def _metadata(path: Path, text: str | bytes) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The global fields, and the capture segments in order."""
    with reading(path, "SigMF metadata"):
        metadata = json.loads(text)
        return dict(metadata["global"]), sorted(metadata.get("captures") or [], key=_start)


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
            f"Unpack it, and name one recording or the {COLLECTION}"
        )
    check_text_size(path / metas[0], sizes[metas[0]])
    with reading(path, "a SigMF archive"), _member(path, metas[0]) as file:
        text = file.read()
    return _recording((path,), *_metadata(path, text), partial(_member, path, data), sizes[data])


@contextmanager
def _member(path: Path, name: str) -> Iterator[Any]:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped, zipped.open(name) as file:
            yield file
    else:
        with tarfile.open(path) as tar:
            yield tar.extractfile(name)


def _recording(
    files: tuple[Path, ...],
    fields: dict[str, Any],
    captures: list[dict[str, Any]],
    opener: Opener,
    size: int,
) -> Recording:
    try:
        _check_extensions(fields.get("core:extensions"))
        encoding = Encoding.named(fields.get("core:datatype"))
        channels = fields.get("core:num_channels", 1)
        channels = checks.whole("core:num_channels", channels, 1, limits.MAX_ANTENNAS)
        rate = fields.get("core:sample_rate")
        rate = None if rate is None else checks.positive("core:sample_rate", rate)
        header = _whole(captures[0], "core:header_bytes") if captures else 0
        span = range(header, size - _whole(fields, "core:trailing_bytes"))
        samples = Recording.of_bytes(files, opener, span, encoding.width, encoding.decode, channels)
        samples = _captured(samples, captures, _whole(fields, "core:offset"))
    except ValueError as error:
        raise ValueError(f"{files[0]}: {error}") from None
    if stated := str(fields.get("core:sha512") or "").strip().lower():
        with reading(files[-1], "an I/Q recording"), opener() as file:
            digest = hashlib.file_digest(file, "sha512").hexdigest()  # type: ignore[call-overload]
        if digest != stated:
            cause = "so it is cut short or changed; copy it again"
            warn(FileWarning, f"core:sha512 does not match {files[-1]}, {cause}")
    ours = {key[8:]: value for key, value in fields.items() if key.startswith("gridevo:")}
    return replace(samples, sample_rate=rate, extension=ours, is_real=encoding.is_real)


def _captured(samples: Recording, captures: list[dict[str, Any]], offset: int) -> Recording:
    """With what the capture segments say. `offset` is the index of the file's first sample."""
    # Indices should count from the offset, but many writers count from the file's start.
    origin = offset if captures and _start(captures[0]) >= offset else 0
    inside = {_start(each) - origin: each for each in captures}
    inside = {place: each for place, each in inside.items() if place < samples.length}
    first = min(inside, default=0)
    if any(_whole(each, "core:header_bytes") for place, each in inside.items() if place > first):
        raise ValueError("it has headers between its samples; convert it to plain I/Q")
    frequencies = {
        place: float(hertz)
        for place, each in inside.items()
        if isinstance(hertz := each.get("core:frequency"), int | float) and 0 < hertz < 1e18
    }
    # Samples are lost where the radio's own count runs ahead of the file's.
    leads = [
        (place, _whole(each, "core:global_index", _start(each)) - _start(each))
        for place, each in inside.items()
        if place == first or "core:global_index" in each
    ]
    gaps = {place: lead - before for (_, before), (place, lead) in pairwise(leads) if lead > before}
    remark = (
        f"core:offset is {offset}, so this file continues another; --start and the starts that "
        "are printed count from its own first sample"
    )
    remarks = (remark,) if offset else ()
    return replace(samples, frequencies=frequencies, gaps=gaps, first=first, remarks=remarks)


def _check_extensions(extensions: Any) -> None:
    for each in extensions if isinstance(extensions, list) else ():
        is_required = isinstance(each, dict) and each.get("optional") is False
        if is_required and each.get("name") not in _KNOWN_EXTENSIONS:
            raise ValueError(
                f"it requires the extension {each.get('name')!r}, which gridevo does not know; if "
                'the samples are plain I/Q without it, mark it "optional": true'
            )


def _start(capture: dict[str, Any]) -> int:
    return _whole(capture, "core:sample_start")


def _whole(fields: dict[str, Any], name: str, default: int = 0) -> int:
    return checks.whole(name, fields.get(name, default))
