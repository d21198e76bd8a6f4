"""One known channel, and the ways in which people save its frames."""

import gzip
import json
import wave
from functools import cache
from pathlib import Path

import h5py
import numpy as np
from reference import noise

import gridevo

FRAME = gridevo.Frame(waveform="rcp", prefix_length=4)
OBLONG = gridevo.Frame(20, 48, waveform="rcp", prefix_length=4)
FLAGS = "--waveform rcp --prefix-length 4"
PATHS = gridevo.Paths([0.8, 0.5j], [2.3, -1.4], [0.4, 2.7])


@cache
def frames(frame=FRAME, count=3):
    """The sent and the received grids, at 30 dB."""
    rng = np.random.default_rng(12)
    bits = rng.integers(2, size=(count, 2 * frame.data_mask.sum()))
    sent = np.array([frame.embed(gridevo.constellation().modulate(each)) for each in bits])
    return sent, frame.propagate(sent, PATHS) + 0.03 * noise(rng, *sent.shape)


def grid():
    return frames()[1][0]


def samples(count=1):
    """At a tenth of full scale."""
    return FRAME.modulate(frames()[1][:count]).ravel() / 12


def parts(values):
    return np.stack([values.real, values.imag], -1)


def is_right(entry, within=0.03):
    """Whether one frame of --json has the two paths, and no other that matters."""
    first, second, *rest = [*entry["resolved"], None, None]
    if second is None:
        return False
    found = [each[axis] for each in (first, second) for axis in ("doppler", "delay")]
    ratios = [complex(*each["gain"]) / complex(*first["gain"]) for each in (second, *rest[:-2])]
    return (
        np.allclose(found, [2.3, 0.4, -1.4, 2.7], atol=within)
        and abs(abs(ratios[0]) - 0.625) < 2 * within
        and np.abs(ratios[1:]).sum() < 0.05
    )


def table(name, header, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    Path(name).write_text("\n".join([header, *rows] if header else rows) + "\n")


def hdf5(name, as_matlab=False, **arrays):
    with h5py.File(name, "w", userblock_size=512 * as_matlab) as file:
        for key, values in arrays.items():
            values = np.asarray(values)
            if as_matlab and values.dtype.kind == "U":
                file[key] = np.array([[ord(each)] for each in values.item()], "u2")
                file[key].attrs["MATLAB_class"] = np.bytes_("char")
            elif as_matlab and values.dtype.kind == "c":
                file[key] = np.rec.fromarrays([values.real.T, values.imag.T], names="real,imag")
            else:
                file[key] = np.atleast_2d(values).T if as_matlab else values


def octave(name, values, zipped=False):
    values = np.atleast_2d(values)
    spell = "({0.real!r},{0.imag!r})" if np.iscomplexobj(values) else "{!r}"
    lines = ["# Created by Octave 7.3.0", "# name: Y"]
    lines.append("# type: complex matrix" if np.iscomplexobj(values) else "# type: matrix")
    if values.ndim == 2:
        lines += [f"# rows: {len(values)}", f"# columns: {values.shape[1]}"]
    else:
        lines += [f"# ndims: {values.ndim}", " " + " ".join(map(str, values.shape))]
        values = values.reshape(-1, 1, order="F")
    lines += [" " + " ".join(map(spell.format, row)) for row in values.tolist()]
    text = ("\n".join(lines) + "\n\n\n").encode()
    Path(name).write_bytes(gzip.compress(text) if zipped else text)


def wav(name, values, width=2):
    whole = (parts(values) * 2**31).astype("<i4").view("u1").reshape(-1, 4)[:, 4 - width :]
    with wave.open(name, "wb") as file:
        file.setparams((2, width, 480_000, 0, "NONE", ""))
        file.writeframes((whole ^ 128 if width == 1 else whole).tobytes())


def sigmf(values, captures=({},), **fields):
    """Writes a.sigmf-meta. Keys are given without "core:"."""

    def core(item):
        return {f"core:{key}": value for key, value in item.items()}

    values.astype("<c8").tofile("a.sigmf-data")
    meta = {
        "global": core({"datatype": "cf32_le", "version": "1.2.0", **fields}),
        "captures": [core({"sample_start": 0, **each}) for each in captures],
        "annotations": [],
    }
    Path("a.sigmf-meta").write_text(json.dumps(meta))
