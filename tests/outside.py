"""Data that other programs made. It lies beside the checkout; without it, these tests skip."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import gridevo

DATA = Path(__file__).parents[2] / "shared" / "data"


def data(name):
    if not (DATA / name).exists():
        pytest.skip(f"the third-party data {name} is not beside this checkout")
    return DATA / name


@dataclass
class Foreign:
    """One frame from another OTFS implementation, with its paths in gridevo's conventions."""

    path: Path
    arrays: dict
    frame: gridevo.Frame
    paths: gridevo.Paths

    def flags(self):
        frame = self.frame
        return [
            f"--max-doppler={frame.max_doppler}",
            f"--max-delay={frame.max_delay}",
            "--pilot={},{}".format(*frame.pilot),
            "--guard={},{}".format(*frame.guard),
            f"--pilot-value={frame.pilot_value}",
            f"--waveform={frame.waveform}",
            f"--prefix-length={frame.prefix_length}",
        ]


def foreign_frames():
    return [_foreign(path) for path in sorted(data("frames").glob("*.npz"))]


def _foreign(path):
    a = {name: value if value.ndim else value.item() for name, value in np.load(path).items()}
    (n, m), source, prefix, length = a["y_dd"].shape, a["source"], a["prefix"], a["cp_len"]
    waveform = {"none": "ideal", "cp": "cp"}.get(prefix, "rcp")
    waveform = "zp" if (source, prefix) == ("mathworks", "zp") else waveform
    frame = gridevo.Frame(
        n,
        m,
        a["max_doppler"],
        a["max_delay"],
        (a["pilot_doppler"], a["pilot_delay"]),
        a["pilot_value"],
        waveform,
        length,
        guard=(a["guard_doppler"], a["guard_delay"]),
        data_mask=a["data_mask"],
    )
    k, l = a["dopplers"], a["delays"]
    period = n * (m + length * (waveform in ("cp", "zp")))
    lead = {"powder": l, "mathworks": length * (prefix != "zp")}.get(source, 0)
    gains = a["gains"] * np.exp(2j * np.pi * k * lead / period)
    stretch = period / (n * m) if source == "monashbook" else 1
    return Foreign(path, a, frame, gridevo.Paths(gains, k * stretch, l))


def pulse_file(name):
    """The arrays of a stack of frames that went through real pulses, its frame, and its paths."""
    (path,) = data("pulses").glob(f"{name}_N*.npz")
    arrays = dict(np.load(path))
    frame = gridevo.Frame(**json.loads(arrays["frame"].item()), pilots=arrays.get("pilots"))
    columns = (arrays.get(name, ()) for name in ("gains", "dopplers", "delays"))
    return arrays, frame, [gridevo.Paths(*each) for each in zip(*columns, strict=True)]


OFDM_SETS = ("tdl-c_120kmh", "tdl-d_500kmh", "cdl-c_500kmh", "sparse_500kmh")


def ofdm_set(name):
    """The arrays of one of Sionna's sets of OFDM frames, its frame, and its modulation."""
    a = {key: v if v.ndim else v.item() for key, v in np.load(data(f"ofdm/{name}.npz")).items()}
    frame = gridevo.Frame(
        *a["pilots"].shape,
        a["max_doppler"],
        a["max_delay"],
        scheme="ofdm",
        waveform="cp",
        prefix_length=a["cp"],
        taps=(a["l_min"], a["l_max"]),
        window_advance=-a["l_min"],
        pilots=a["pilots"],
        data_mask=a["data_mask"],
        subcarrier_spacing=a["spacing_hz"],
    )
    return a, frame, {2: "qpsk", 4: "16qam"}[json.loads(a["settings"])["bits"]]


def probe_errors_db(arrays, frame, channels):
    """The mean and the median error with which each frame's paths predict its probe's output."""
    pairs = zip(arrays["probe"], channels, strict=False)
    predicted = np.array([frame.propagate(*pair) for pair in pairs])
    true = arrays["probe_out"][: len(channels)]
    error, power = (
        np.sum(np.abs(each[..., arrays["used"]]) ** 2, axis=(1, 2))
        for each in (predicted - true, true)
    )
    return 10 * np.log10([np.mean(error / power), np.median(error / power)])
