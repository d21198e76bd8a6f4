"""Fractional delay-Doppler channel estimation for OTFS.

The names below are the whole public interface. The modules behind them may move.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gridevo.bounds import Bound, cramer_rao, oracle
    from gridevo.channels.base import Channel
    from gridevo.channels.registry import CHANNELS, channel
    from gridevo.checks import ModelWarning
    from gridevo.detectors.detection import Detection, detect
    from gridevo.estimators.base import Estimator
    from gridevo.estimators.registry import METHODS, estimator
    from gridevo.estimators.result import Estimate, Iteration, ResolvedPaths
    from gridevo.files.frames import read_frame
    from gridevo.files.variables import read_array
    from gridevo.frame import Frame
    from gridevo.metrics import nmse
    from gridevo.modulation import Constellation, constellation
    from gridevo.operators import channel_matrix, channel_operator
    from gridevo.paths import Paths
    from gridevo.simulation import Trial, simulate
    from gridevo.sweep.run import SweepResult, run_sweep

__version__ = "0.1.0"

__all__ = [
    "CHANNELS",
    "METHODS",
    "Bound",
    "Channel",
    "Constellation",
    "Detection",
    "Estimate",
    "Estimator",
    "Frame",
    "Iteration",
    "ModelWarning",
    "Paths",
    "ResolvedPaths",
    "SweepResult",
    "Trial",
    "channel",
    "channel_matrix",
    "channel_operator",
    "constellation",
    "cramer_rao",
    "detect",
    "estimator",
    "nmse",
    "oracle",
    "read_array",
    "read_frame",
    "run_sweep",
    "simulate",
]

# Each module is imported at first use, so that `import gridevo` and `--help` cost nothing.
_HOMES = {
    "bounds": ("Bound", "cramer_rao", "oracle"),
    "channels.base": ("Channel",),
    "channels.registry": ("CHANNELS", "channel"),
    "checks": ("ModelWarning",),
    "detectors.detection": ("Detection", "detect"),
    "estimators.base": ("Estimator",),
    "estimators.registry": ("METHODS", "estimator"),
    "estimators.result": ("Estimate", "Iteration", "ResolvedPaths"),
    "files.frames": ("read_frame",),
    "files.variables": ("read_array",),
    "frame": ("Frame",),
    "metrics": ("nmse",),
    "modulation": ("Constellation", "constellation"),
    "operators": ("channel_matrix", "channel_operator"),
    "paths": ("Paths",),
    "simulation": ("Trial", "simulate"),
    "sweep.run": ("SweepResult", "run_sweep"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = value = getattr(import_module(f"gridevo.{module}"), name)
            return value
    raise AttributeError(f"module 'gridevo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
