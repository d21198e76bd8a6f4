"""What a fit is given: y = paths + scatter + disturbance, at each antenna.

Cell (a, b) of a measurement of R rows is entry b R + a. A wide measurement is cut into blocks of
whole columns that count as independent, so that the cost grows only with its width. A matrix of
blocks is stored as [cells, cells of a block].
"""

from typing import NamedTuple

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable
from gridevo.estimators.engine.lattice import Lattice
from gridevo.kernels.records import record


class Disturbance(NamedTuple):
    """All but the channel's response has the covariance noise I + (total - noise) colour.

    Near the pilot, `colour` is the data that leaks in, and `total` the power of a data cell.
    """

    colours: Complex  # [antennas or 1, blocks]: only their upper triangles are read
    totals: Real  # [antennas]
    least_noise: float
    most_noise: float


class Prior(NamedTuple):
    """What is believed of the channel. A cost is minus a log probability."""

    whole: tuple[bool, bool, bool]  # for each axis, whether the paths lie on whole bins
    jumps: bool  # whether the atoms may jump just after a whole delay
    centre: float
    spread: float  # unless it is 0, the scatter's Dopplers are normal about `centre`
    stiffness: float  # a path's Doppler k costs stiffness (k - centre)^2
    energy: float  # of the channel, roughly
    variance: float  # of a typical path's gain. Its law is Student's, so one may be far stronger
    threshold: float  # the fall in cost that a path must bring
    max_paths: int
    room: int  # for paths in the end, though a sketch stops sooner
    scatter: float  # the most power that scatter may have at an antenna
    rival: float  # log evidence: the search ends once it cannot hope for as much. Or NaN


@record
class Problem:
    """The antennas are independent, but for the places of their paths."""

    table: AtomTable
    lattice: Lattice
    bounds: Real  # [lowest or highest, axis]: Doppler, delay and, on a line, the beam
    mixing: Complex  # [antennas, elements of the line], which make them up
    prior: Prior
    known: Disturbance
    y: Complex  # [antennas, cells]
    noise: float
    diffuse: Real  # [antennas, L, K]: the variance of each lattice point's gain
    roots: Complex  # [antennas, blocks]: Z, such that Z Z^H inverts the covariance C of all that
    norms: Real  # [antennas, L, K]: a^H C^-1 a, for each lattice atom a
    traces: Real  # [antennas]: of C^-1
    operations: int  # complex multiplications so far
