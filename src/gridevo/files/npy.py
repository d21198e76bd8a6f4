"""NumPy's .npy and .npz files."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

from numpy.lib import format as npy

from gridevo.files.access import reading
from gridevo.files.variable import Variable

_LONGEST_TEXT = 1024  # bytes


def npy_variables(path: Path) -> list[Variable]:
    """The file's one array."""
    with reading(path, "a .npy file"):
        return [_variable(path, path.stem, partial(path.open, "rb"))]


def npz_variables(path: Path) -> list[Variable]:
    """The archive's arrays."""
    with reading(path, "a .npz file"), zipfile.ZipFile(path) as archive:
        return [
            _variable(path, name.removesuffix(".npy"), partial(_member, path, name))
            for name in archive.namelist()
            if name.endswith(".npy")
        ]


@contextmanager
def _member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(name) as file:
        yield file


def _variable(path: Path, name: str, opener: Callable[[], AbstractContextManager[Any]]) -> Variable:
    def fetch() -> Any:
        with opener() as file:
            return npy.read_array(file, allow_pickle=False)

    with opener() as file:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    kind = "O" if dtype.hasobject else dtype.kind
    if kind == "U" and (shape or dtype.itemsize > _LONGEST_TEXT):
        kind = "V"
    return Variable(path, name, shape, kind, fetch)
