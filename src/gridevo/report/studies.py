"""The sweeps behind the paper's figures."""

from typing import Any

SEED = 2025

LABELS = {
    "ge": "GE",
    "ongrid-sbl": "on-grid",
    "offgrid-1d": "1D off-grid",
    "offgrid-2d": "2D off-grid-U",
    "offgrid-2d-combined": "2D off-grid",
}
"""The paper's names for its methods."""

_COARSE = (8 / 13, 4 / 7)  # 14 x 8 = 112 points: the paper's "+" variants have about 110
_SNRS = [0, 5, 10, 15, 20, 25, 30]
_ITERATIONS = [1, 2, 4, 7, 10, 15, 20, 30, 50, 100, 150, 200]
RESOLUTIONS = [1, 0.5, 0.25, 0.125]


def studies(frames: int) -> dict[str, dict[str, Any]]:
    """Each sweep's settings, by the name of its folder. The paper's methods learn the noise."""
    paper: list[dict[str, Any]] = [{"name": name, "label": label} for name, label in LABELS.items()]
    ge = paper[0]
    ge["refresh_every"] = 1  # every step is then the paper's, and so are their counts
    plus = [each | {"label": each["label"] + "+", "resolution": _COARSE} for each in paper[1:]]
    spacing = {"sweep": RESOLUTIONS}
    shared = {"frames": frames, "seed": SEED, "snr_db": 20, "noise_known": False}
    own: dict[str, dict[str, Any]] = {
        "iterations": {"methods": [each | {"max_iterations": _ITERATIONS} for each in paper]},
        "snr": {"methods": paper + plus, "snr_db": _SNRS, "data": [True, False]},
        "resolution": {
            "methods": [paper[0] | {"r_min": spacing}]
            + [each | {"resolution": spacing} for each in paper[1:]]
        },
        "schedules": {
            "methods": [
                ge | {"label": "ge", "schedule": ["sequential", "joint", "alternating"]},
                ge | {"label": "ge, no adjustment", "max_adjustments": 0},
                ge | {"label": "ge, 10 steps a fission", "steps_per_fission": 10},
                ge | {"name": "ge-lines", "label": "ge-lines"},
                "ge-fixed",
            ]
        },
        "bounds": {
            "methods": ["refined", "oracle", "crb", "crb-no-leakage"],
            "snr_db": _SNRS,
            "noise_known": True,
        },
    }
    return {name: shared | settings for name, settings in own.items()}
