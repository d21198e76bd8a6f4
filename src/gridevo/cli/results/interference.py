"""The interference that was found, as notes and as JSON."""

from collections.abc import Sequence
from typing import Any

from gridevo.interference.result import Interference
from gridevo.notices import note

_FRAMES_SHOWN = 5


def note_interference(frames: Sequence[Interference | None]) -> None:
    """That of the first few frames that have any."""
    found = [(index, each) for index, each in enumerate(frames) if each]
    for index, each in found[:_FRAMES_SHOWN]:
        note(f"frame {index}: " * (len(frames) > 1) + f"took out {each}")
    if len(found) > _FRAMES_SHOWN:
        note(f"{len(found) - _FRAMES_SHOWN} more frames had interference; --json lists them all")


def interference_entry(found: Interference | None) -> dict[str, Any]:
    """A frame's in --json."""
    if not found:
        return {"interference": None}
    tones = zip(found.tone_frequencies.tolist(), found.tone_powers.tolist(), strict=True)
    return {
        "interference": {
            "tones": [{"frequency_hz": hertz, "power": power} for hertz, power in tones],
            "impulse_share": found.impulse_share,
            "spectrum_spread_db": found.spectrum_spread_db,
        }
    }
