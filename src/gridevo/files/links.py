"""CSVs of paths in seconds and hertz."""

import re
from pathlib import Path

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.files.tables import numbers_in, read_rows

_NEEDED = ("delay_s", "doppler_hz", "gain_re", "gain_im")
_GROUPS = ("link", "frame")


def read_links(path: Path) -> list[tuple[Complex, Real, Real]]:
    """Each link's gains, Dopplers and delays, in the file's order.

    Columns are found by name. Without a column `link` or `frame`, the file is one link.
    """
    rows = read_rows(path, lambda cells: len(set(_names(cells)) & set(_NEEDED)))
    start = max(
        range(min(len(rows), 40)), key=lambda i: len(set(_names(rows[i].cells)) & set(_NEEDED))
    )
    names, body = _names(rows[start].cells), rows[start + 1 :]
    for name in _NEEDED:
        if names.count(name) != 1:
            raise ValueError(
                f"{path} needs one column named {name}; its header should be "
                f"link,{','.join(_NEEDED)}, but is {','.join(rows[start].cells)[:100]!r}"
            )
    if not body:
        raise ValueError(f"{path} has a header and no paths; save it again")
    for row in body:
        if len(row.cells) > len(names):
            raise ValueError(
                f"{path}, line {row.line}: {len(row.cells)} cells under {len(names)} column names; "
                "with decimal commas, separate the cells by semicolons"
            )
    values = numbers_in(path, body, [names.index(name) for name in _NEEDED])
    bad = np.flatnonzero(~np.isfinite(values).all(axis=1) | values.imag.any(axis=1))
    if bad.size:
        raise ValueError(f"{path}, line {body[bad[0]].line}: values must be finite and real")

    group = next((names.index(name) for name in _GROUPS if name in names), None)
    members: dict[str, list[int]] = {}
    for i, row in enumerate(body):
        link = "1" if group is None else "".join(row.cells[group : group + 1])
        if not link:
            raise ValueError(f"{path}, line {row.line}: the link is blank; fill it in")
        members.setdefault(link, []).append(i)
    links = []
    for link, chosen in members.items():
        seconds, hertz, real, imaginary = values.real[chosen].T
        if not (real.any() or imaginary.any()):
            raise ValueError(
                f"{path}: link {link} has only zero gains; save more digits, or remove it"
            )
        links.append((real + 1j * imaginary, hertz, seconds))
    return links


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in cells]
