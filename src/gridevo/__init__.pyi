# The whole public interface. `lazy_loader` reads this file at run time.
from .channels.base import Channel as Channel
from .channels.impairments import Impairments as Impairments
from .channels.registry import CHANNELS as CHANNELS, channel as channel
from .channels.simulation import Trial as Trial, simulate as simulate
from .coding.ldpc import LdpcCode as LdpcCode, ldpc as ldpc
from .detectors.detection import Detection as Detection, detect as detect
from .estimators.base import Estimator as Estimator
from .estimators.diagnosis.identify import identify as identify
from .estimators.registry import (
    METHODS as METHODS,
    OFDM_METHODS as OFDM_METHODS,
    estimator as estimator,
)
from .estimators.result import (
    Estimate as Estimate,
    Iteration as Iteration,
    ResolvedPaths as ResolvedPaths,
)
from .files.arrays.opening import read_array as read_array
from .files.grids.loading import read_grids as read_grids
from .files.stored.frames import read_frame as read_frame
from .interference.result import Interference as Interference
from .model.frame import Frame as Frame
from .model.modulation import Constellation as Constellation, constellation as constellation
from .model.operators import channel_matrix as channel_matrix, channel_operator as channel_operator
from .model.paths import Paths as Paths
from .notices import (
    AmbiguityWarning as AmbiguityWarning,
    CalibrationWarning as CalibrationWarning,
    ConvergenceWarning as ConvergenceWarning,
    FileWarning as FileWarning,
    LostDataWarning as LostDataWarning,
    ModelWarning as ModelWarning,
    PilotWarning as PilotWarning,
    RangeWarning as RangeWarning,
    WaveformWarning as WaveformWarning,
)
from .plots.planes import (
    plot_evolution as plot_evolution,
    plot_grid as plot_grid,
    plot_paths as plot_paths,
)
from .plots.radar import plot_map as plot_map
from .plots.transmitter import plot_papr as plot_papr, plot_spectrum as plot_spectrum
from .sweep.results.pictures import plot_sweep as plot_sweep
from .sweep.results.result import SweepResult as SweepResult
from .sweep.run import run_sweep as run_sweep
from .theory.bayesian import bayesian_bound as bayesian_bound
from .theory.bounds import Bound as Bound, cramer_rao as cramer_rao, oracle as oracle
from .theory.metrics import nmse as nmse

__version__: str
