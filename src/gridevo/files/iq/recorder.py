"""Writing I/Q recordings, raw or SigMF, a block at a time."""

import io
import json
import tarfile
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.access import check_suffix, written
from gridevo.files.iq.recording import DATA, META, RAW_FORMATS, RAW_SUFFIXES, Encoding
from gridevo.files.pipes import is_pipe, output_pipe, raw_format_of


@dataclass(frozen=True)
class Recorder:
    """Where a recording goes. `files` is a pipe, a raw file, an archive, or a SigMF pair."""

    files: tuple[Path, ...]
    datatype: str

    @classmethod
    def to(cls, path: Path, sample_format: str | None) -> "Recorder":
        """The extension chooses the container and, for a raw file, the format too."""
        if is_pipe(path):
            return cls((path,), raw_format_of(path, sample_format))
        suffix = check_suffix(path, (".sigmf", META, DATA, *RAW_SUFFIXES))
        implied = RAW_SUFFIXES.get(suffix)
        chosen = checks.choice("format", sample_format or implied or "cf32", RAW_FORMATS)
        if implied not in (None, chosen):
            raise ValueError(f"{path} is named as {implied}, but --format is {chosen}; change one")
        pair = (path.with_suffix(META), path.with_suffix(DATA))
        return cls(pair if suffix in (META, DATA) else (path,), RAW_FORMATS[chosen])

    def write(
        self,
        blocks: Iterable[Complex],
        sample_rate: float,
        frequency: float,
        ours: Mapping[str, Any],
    ) -> None:
        """Write the samples. Under SigMF, `ours` goes into the extension "gridevo"."""
        if is_pipe(self.files[0]):
            with output_pipe(self.files[0]) as pipe:
                self._samples(pipe, blocks)
            return
        version = f"{ours.get('format', 1)}.0.0"
        metadata = {
            "global": {
                "core:datatype": self.datatype,
                "core:sample_rate": sample_rate,
                "core:version": "1.2.0",
                "core:recorder": "gridevo",
                "core:extensions": [{"name": "gridevo", "version": version, "optional": True}],
                **{f"gridevo:{key}": value for key, value in ours.items()},
            },
            "captures": [{"core:sample_start": 0, "core:frequency": frequency}],
            "annotations": [],
        }
        text, path = json.dumps(metadata, indent=2).encode(), self.files[0]
        with written(path) as file:
            if len(self.files) == 2:
                file.write(text)
                with written(self.files[1]) as data:
                    self._samples(data, blocks)
            elif path.suffix.lower() == ".sigmf":
                with tempfile.TemporaryFile(dir=path.parent) as scratch:
                    self._samples(scratch, blocks)
                    _pack(file, path.stem, {DATA: scratch, META: io.BytesIO(text)})
            else:
                self._samples(file, blocks)

    def _samples(self, file: IO[bytes], blocks: Iterable[Complex]) -> None:
        for data in map(Encoding.named(self.datatype).encode, blocks):
            file.write(data)
            file.flush()  # a radio may be waiting


def _pack(file: IO[bytes], name: str, members: Mapping[str, IO[bytes]]) -> None:
    with tarfile.open(fileobj=file, mode="w", format=tarfile.PAX_FORMAT) as tar:
        folder = tarfile.TarInfo(name)
        folder.type, folder.mode = tarfile.DIRTYPE, 0o755
        tar.addfile(folder)
        for suffix, content in members.items():
            entry = tarfile.TarInfo(f"{name}/{name}{suffix}")
            entry.size = content.seek(0, io.SEEK_END)
            content.seek(0)
            tar.addfile(entry, content)
