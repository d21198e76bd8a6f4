"""Sparse Bayesian learning with no offsets."""

from dataclasses import dataclass

from gridevo.estimators.evolution.sbl import OffGrid1D


@dataclass(eq=False, kw_only=True)
class OnGrid(OffGrid1D):
    """On-grid SBL: learning on a uniform grid, with no offsets.

    Zhao, Gao and Guo, IEEE Transactions on Vehicular Technology, 2020.
    """

    _off_grid = False
