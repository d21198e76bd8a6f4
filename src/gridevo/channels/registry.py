"""The channel models by name."""

from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.channels.base import Channel
from gridevo.channels.clusters import Clusters
from gridevo.channels.links import FileTaps, Links
from gridevo.channels.scene import Scene
from gridevo.channels.tables import CDL, LTE, TDL
from gridevo.channels.taps import DenseTaps, LteTaps, Taps, TdlTaps
from gridevo.channels.uniform import AwgnChannel, PaperChannel, RicianChannel, SlowChannel
from gridevo.files.stored.paths import is_profile
from gridevo.model.frame import Frame
from gridevo.notices import issue

_CLASSES: dict[str, type[Channel]] = {
    "paper": PaperChannel,
    **dict.fromkeys(LTE, LteTaps),
    **dict.fromkeys(TDL, TdlTaps),
    "dense": DenseTaps,
    "csv": Links,
    "awgn": AwgnChannel,
    "rician": RicianChannel,
    "slow": SlowChannel,
    **dict.fromkeys(CDL, Clusters),
    "scene": Scene,
}

CHANNELS = tuple(_CLASSES)
"""The names that `channel` takes."""


def channel_options(model: str, file: Any = None) -> list[str]:
    """The options that a model takes. Those of "csv" depend on what its `file` holds."""
    return checks.options_of(_class_of(model, file))


def _class_of(model: str, file: Any) -> type[Channel]:
    kind = _CLASSES[checks.choice("channel model", model, CHANNELS)]
    has_file = kind is Links and isinstance(file, str | Path)
    return FileTaps if has_file and is_profile(Path(file)) else kind


def channel(model: str, frame: Frame, **options: Any) -> Channel:
    """A channel model for a frame. It issues a `RangeWarning` if it exceeds the window or prefix.

    >>> import numpy as np
    >>> len(channel("eva", Frame(), rays=20, speed_kmh=120).draw(np.random.default_rng(1)))
    180
    """
    name = checks.choice("channel model", model, CHANNELS)
    kind = _class_of(name, options.get("file"))
    checks.keys(f"{name} channel option", options, checks.options_of(kind))
    named = [name] if issubclass(kind, Taps | Clusters) else []
    made = kind(frame, *named, **options)
    issue(made.warnings)
    return made
