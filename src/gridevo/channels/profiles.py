"""3GPP power delay profiles: the Rayleigh taps' delays, then their powers in decibels."""

from gridevo.channels.cluster_tables import CDL

Profile = tuple[list[float], list[float]]

# fmt: off
LTE: dict[str, Profile] = {
    "epa": (
        [0, 30, 70, 90, 110, 190, 410],
        [0, -1, -2, -3, -8, -17.2, -20.8],
    ),
    "eva": (
        [0, 30, 150, 310, 370, 710, 1090, 1730, 2510],
        [0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9],
    ),
    "etu": (
        [0, 50, 120, 200, 230, 500, 1600, 2300, 5000],
        [-1, -1, -1, 0, 0, 0, -3, -5, -7],
    ),
}
"""TS 36.101 and 36.104, annex B.2. Delays are in nanoseconds."""
# fmt: on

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
