"""The arrays in a user's file, whatever its format, and the choice of one."""

from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from gridevo import checks
from gridevo.files.access import input_size
from gridevo.files.npy import npy_variables, npz_variables
from gridevo.files.tables import read_matrix
from gridevo.files.variable import Variable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MOST_LISTED = 30


def read_array(path: str | Path, key: str | None = None) -> NDArray[Any]:
    """An array from .npy, .npz, MAT (versions 4 to 7.3) or text, as its author saw it.

    `key` names a variable, as in "y" or "results.y". It is needed only if several are plausible.
    """
    return choose(Path(path), variables(Path(path)), key).read()


def variables(path: Path) -> list[Variable]:
    """What a file holds. Its first bytes tell the format, and failing that its extension."""
    input_size(path)
    with path.open("rb") as file:
        head, suffix = file.read(520), path.suffix.lower()
    if head.startswith(b"\x93NUMPY"):
        return npy_variables(path)
    if suffix in (".xlsx", ".xls", ".ods"):
        raise ValueError(f"{path} is a workbook; save its sheet as CSV")
    if head.startswith(b"PK"):
        return npz_variables(path)
    if head.startswith((_HDF5, b"MATLAB 7.3")) or head[512:] == _HDF5:
        from gridevo.files.mat73 import mat73_variables

        return mat73_variables(path)
    if head.startswith(b"# Created by Octave"):
        raise ValueError(f"{path} is in Octave's own text format; save it with save -v7")
    if head.startswith(b"MATLAB 5.0") or suffix == ".mat":
        from gridevo.files.mat import mat_variables

        return mat_variables(path)
    if suffix in (".npy", ".npz"):
        raise ValueError(f"{path} is cut off, or is not a {suffix} file; save it again with NumPy")
    table = read_matrix(path)
    values = table if table.imag.any() else table.real
    return [Variable(path, path.stem, values.shape, values.dtype.kind, lambda: values)]


def choose(path: Path, found: list[Variable], key: str | None) -> Variable:
    """The variable named `key`, or else the only one that could be a signal."""
    if key is not None:
        return _named(path, found, key)
    if len(found) == 1:
        return found[0]
    plausible = [each for each in found if each.is_numeric and each.size > 2]
    plausible = [each for each in plausible if _may_be_complex(each)] or plausible
    # Beside a signal, a short vector is something like a list of gains.
    plausible = [each for each in plausible if each.size >= 32] or plausible
    if len(plausible) == 1:
        return plausible[0]
    if not plausible:
        raise ValueError(f"{path} holds no array of numbers; it has: {_listed(found) or 'nothing'}")
    raise ValueError(f"{path} holds several arrays; choose one with --key: {_listed(plausible)}")


def _named(path: Path, found: list[Variable], key: str) -> Variable:
    for matches in (
        [each for each in found if each.name == key.replace("/", ".").lstrip(".")],
        [each for each in found if each.name.endswith(f".{key}")],
        [each for each in found if each.name.startswith(f"{key}.")],
        [each for each in found if key.startswith(f"{each.name}.") and each.is_too_large],
    ):
        if matches:
            return choose(path, matches, None)
    raise ValueError(f"{path}: {checks.unknown('key', key, [each.name for each in found[:200]])}")


def _may_be_complex(variable: Variable) -> bool:
    if variable.kind != "?":
        return variable.kind == "c"
    return variable.is_too_large or variable.read().dtype.kind == "c"


def _listed(found: list[Variable]) -> str:
    more = f", and {len(found) - _MOST_LISTED} more" if len(found) > _MOST_LISTED else ""
    return ", ".join(map(str, found[:_MOST_LISTED])) + more
