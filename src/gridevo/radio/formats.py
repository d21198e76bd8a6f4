"""Which packet formats a command may mean, and that format's link and receiver."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.files.stored.frames import GRID_FIELDS, frame_settings
from gridevo.model.frame import Frame
from gridevo.model.pulses import PULSES
from gridevo.notices import WaveformWarning, warn
from gridevo.radio.format2.link import CodedLink
from gridevo.radio.link import Link
from gridevo.radio.receiver import Receiver

_WEAKEST_PILOT = 10.0
_PILOT_PEAK = 1.75  # on the air, over the data's rms: under an amplifier's limit at 6 dB


def link_for(
    settings: Mapping[str, Any], modulation: str | None = None, code: str | None = None
) -> CodedLink:
    """The link that `transmit` sends under a user's frame `settings` and flags."""
    return CodedLink(
        _filtered_frame(settings), modulation or "qpsk", "1/2" if code is None else code
    )


def possible_links(
    settings: Mapping[str, Any], modulation: str | None, code: str | None, stated: Mapping[str, Any]
) -> list[Link]:
    """Those that a user's `settings` and flags may mean, over what a recording has `stated`.

    Earlier releases sent format 1 if a waveform was named, with no code and no other pulse.
    """
    from gridevo.radio.format1 import UncodedLink  # `transmit` need not load the estimators

    modulation = modulation or stated.get("modulation", "qpsk")
    version = stated.get("format")
    if version not in (None, 1, 2):
        raise ValueError(f"the recording has format {version!r}; upgrade gridevo to read it")
    if version == 1:
        if code is not None:
            raise ValueError("the recording has format 1, which has no code; leave out --code")
        return [UncodedLink(Frame(**settings), modulation)]
    settings = {**_stated_settings(stated), **settings}
    links: list[Link] = [link_for(settings, modulation, code or stated.get("code"))]
    if not (version or code) and "waveform" in settings and _pulse(settings, "sinc") == "sinc":
        links.append(UncodedLink(Frame(**settings), modulation))
    return links


def receiver_for(link: Link, method: str | None) -> Receiver:
    """The receiver of a link's format. It tries the estimator `method` first, or its own choice."""
    from gridevo.radio.format1 import UncodedLink, UncodedReceiver
    from gridevo.radio.format2.turbo import TurboReceiver

    if isinstance(link, CodedLink):
        return TurboReceiver(link, method)
    assert isinstance(link, UncodedLink)
    return UncodedReceiver(link, method)


def _filtered_frame(settings: Mapping[str, Any]) -> Frame:
    """Format 2's frame, as far as `settings` leave it open."""
    if (pulse := _pulse(settings, "rrc")) != "rrc":
        message = f"format 2 filters with 'rrc' at both ends, so that stands in for {pulse!r}"
        warn(WaveformWarning, message)
    paper = Frame()
    slots = checks.whole("doppler_bins", settings.get("doppler_bins", paper.doppler_bins), 1)
    defaults = {
        "waveform": "rcp",
        "prefix_length": settings.get("max_delay", paper.max_delay),
        "pilot_value": max(_WEAKEST_PILOT, _PILOT_PEAK * math.sqrt(slots)),
    }
    # The ideal waveform takes no pulse. The link refuses it in clearer words than the frame would.
    ideal = str(settings.get("waveform")).lower() == "ideal"
    return Frame(**{**defaults, **settings, "pulse": "sinc" if ideal else "rrc"})


def _pulse(settings: Mapping[str, Any], default: str) -> str:
    return checks.choice("pulse", settings.get("pulse", default), PULSES)


def _stated_settings(stated: Mapping[str, Any]) -> dict[str, Any]:
    table = stated.get("frame", {})
    if not isinstance(table, dict) or table.keys() & GRID_FIELDS:
        raise ValueError("gridevo:frame in the SigMF metadata is damaged; restore or remove it")
    return frame_settings(table, Path())
