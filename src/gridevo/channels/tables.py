"""3GPP's tables: the clusters of TR 38.901, and the power delay profiles of TDL and LTE."""

from importlib import resources
from typing import NamedTuple


class ClusterTable(NamedTuple):
    """Angles are in degrees, in the order AOD, AOA, ZOD, ZOA. Departure is at the base station.

    Attributes:
        direct: whether the first row is a single, direct ray.
        spreads: the RMS spread of each angle within a cluster.
        rows: the delay in RMS delay spreads, the power in decibels, and the four angles.
    """

    direct: bool
    spreads: tuple[float, ...]
    rows: list[list[float]]


_OFFSETS = (0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551)

RAY_OFFSETS = [sign * offset for offset in _OFFSETS for sign in (1, -1)]
"""Table 7.5-3: a cluster's 20 rays, in its spreads from its centre."""


def _clusters(model: str) -> list[list[float]]:
    lines = resources.files(__package__).joinpath("cdl.txt").read_text("ascii").splitlines()
    return [[float(cell) for cell in line.split()[1:]] for line in lines if line.startswith(model)]


CDL = {
    "cdl-a": ClusterTable(False, (5, 11, 3, 3), _clusters("cdl-a")),
    "cdl-b": ClusterTable(False, (10, 22, 3, 7), _clusters("cdl-b")),
    "cdl-c": ClusterTable(False, (2, 15, 3, 7), _clusters("cdl-c")),
    "cdl-d": ClusterTable(True, (5, 8, 3, 3), _clusters("cdl-d")),
    "cdl-e": ClusterTable(True, (5, 11, 3, 7), _clusters("cdl-e")),
}

Profile = tuple[list[float], list[float]]
"""The Rayleigh taps' delays, then their powers in decibels."""

LTE: dict[str, Profile] = {
    "epa": ([0, 30, 70, 90, 110, 190, 410], [0, -1, -2, -3, -8, -17.2, -20.8]),
    "eva": (
        [0, 30, 150, 310, 370, 710, 1090, 1730, 2510],
        [0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9],
    ),
    "etu": ([0, 50, 120, 200, 230, 500, 1600, 2300, 5000], [-1, -1, -1, 0, 0, 0, -3, -5, -7]),
}
"""TS 36.101 and 36.104, annex B.2. Delays are in nanoseconds."""

TDL: dict[str, Profile] = {}
"""TR 38.901, tables 7.7.2-1 to 7.7.2-5, which repeat CDL's. Delays are in RMS delay spreads."""

LINE_OF_SIGHT_DB: dict[str, float] = {}
"""The power of the direct path, at delay zero."""

for _name, _table in CDL.items():
    _name, _taps = _name.replace("cdl", "tdl"), _table.rows[_table.direct :]
    TDL[_name] = [tap[0] for tap in _taps], [tap[1] for tap in _taps]
    if _table.direct:
        LINE_OF_SIGHT_DB[_name] = _table.rows[0][1]
TDL["tdl-e"][0][-1] = 20.6519  # the one entry in which the standard's two sets of tables differ
