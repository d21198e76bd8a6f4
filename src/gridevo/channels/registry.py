"""The channel models by name."""

from typing import Any

from gridevo import checks
from gridevo.channels.base import Channel
from gridevo.channels.cluster_tables import CDL
from gridevo.channels.clusters import Clusters
from gridevo.channels.direct import AwgnChannel, RicianChannel
from gridevo.channels.links import Links
from gridevo.channels.paper import PaperChannel, SlowChannel
from gridevo.channels.profiles import LTE, TDL
from gridevo.channels.taps import DenseTaps, LteTaps, Taps, TdlTaps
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
}

CHANNELS = tuple(_CLASSES)
"""The names that `channel` takes."""


def channel_options(model: str) -> list[str]:
    """The options that a model takes."""
    return checks.options_of(_CLASSES[checks.choice("channel model", model, CHANNELS)])


def channel(model: str, frame: Frame, **options: Any) -> Channel:
    """A channel model for a frame. It issues a `RangeWarning` if it exceeds the window or prefix.

    >>> import numpy as np
    >>> len(channel("eva", Frame(), rays=20, speed_kmh=120).draw(np.random.default_rng(1)))
    180
    """
    name = checks.choice("channel model", model, CHANNELS)
    kind = _CLASSES[name]
    checks.keys(f"{name} channel option", options, channel_options(name))
    made = (
        kind(frame, name, **options)
        if issubclass(kind, Taps | Clusters)
        else kind(frame, **options)
    )
    issue(made.warnings)
    return made
