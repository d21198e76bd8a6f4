"""Redraw the pictures of the tutorial and of the examples, from their own code.

Name any of this file's `every`, such as `tutorial` or `mimo`, for only those.
"""

import re
import runpy
import sys
import tomllib
from contextlib import chdir
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
import numpy as np
from matplotlib.figure import Figure

import gridevo
from gridevo.plots.planes import ESTIMATED, HALO, TRUE, draw_cells, draw_rings

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "docs" / "images"
NAMES = ("direct", "tower", "hill")


def tutorial():
    page = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    Path("page.py").write_text("".join(re.findall(r"```python\n(.*?)```", page, re.S)), "utf-8")
    made = runpy.run_path("page.py")
    frame, paths = made["frame"], made["paths"]
    for name, draw, arguments in (
        ("paths", draw_paths, [paths]),
        ("grids", draw_grids, [made["sent"], made["received"]]),
        ("window", draw_windows, [paths, made["sent"]]),
        ("estimates", draw_estimates, [paths, made["results"]]),
    ):
        figure = new_figure()
        draw(*figure.subplots(1, 2), frame, *arguments)
        figure.savefig(IMAGES / f"tutorial_{name}.png")
    figure, sweep = new_figure(5), gridevo.run_sweep(ROOT / "examples" / "ber.toml", "ber")
    gridevo.plot_sweep(sweep, "ber", ax=figure.add_subplot())
    figure.savefig(IMAGES / "tutorial_ber.png")


def pilots():
    sweep, figure = gridevo.run_sweep(ROOT / "examples" / "pilots.toml", "pilots"), new_figure()
    print(sweep)
    for axes, column in zip(figure.subplots(1, 2), ("ber", "delivered_bits"), strict=True):
        gridevo.plot_sweep(sweep, column, methods=["data-aided"], ax=axes)
    figure.savefig(IMAGES / "pilots.png")


def schemes():
    sweep, figure = gridevo.run_sweep(ROOT / "examples" / "schemes.toml", "schemes"), new_figure()
    print(sweep)
    figure.set_figheight(7)
    cuts = (
        ("total_snr_db", {"channel.speed_kmh": 500}, "500 km/h"),
        ("channel.speed_kmh", {"total_snr_db": 12}, "12 dB"),
    )
    panels = zip(figure.subplots(2, 2).flat, product(("ber", "bler"), cuts), strict=True)
    for axes, (y, (x, where, title)) in panels:
        gridevo.plot_sweep(sweep, y, x, methods=["data-aided", "usual"], where=where, ax=axes)
        axes.set_title(title)
    figure.savefig(IMAGES / "schemes.png")


def mimo():
    sweep, figure = gridevo.run_sweep(ROOT / "examples" / "mimo.toml", "mimo"), new_figure()
    print(sweep)
    errors, bits = figure.subplots(1, 2)
    gridevo.plot_sweep(sweep, "nmse_db", ax=errors)
    gridevo.plot_sweep(sweep, "ber", ax=bits)
    figure.savefig(IMAGES / "mimo.png")


def impairments():
    sweep = gridevo.run_sweep(ROOT / "examples" / "impairments.toml", "impairments")
    print(sweep)
    (figure := new_figure()).set_figheight(10)
    *rows, (peaks, spectra) = figure.subplots(3, 2)
    for column, (label, x) in enumerate(
        [("oscillator", "phase_noise_hz"), ("amplifier", "backoff_db")]
    ):
        for row, y in zip(rows, ("nmse_db", "ber"), strict=True):
            chosen = {"methods": ["data-aided"], "where": {"impairments.label": label}}
            gridevo.plot_sweep(sweep, y, f"impairments.{x}", **chosen, ax=row[column])
            row[column].set_xscale("linear" if column else "log")
    tables = tomllib.loads((ROOT / "examples" / "schemes.toml").read_text("utf-8"))["frame"]
    frames = {table.pop("label"): gridevo.Frame(**table) for table in tables}
    single = tables[-1] | {"scheme": "single-carrier", "pilots": None}
    frames["single carrier"] = gridevo.Frame(**single)
    gridevo.plot_papr(frames, ax=peaks)
    gridevo.plot_spectrum(frames, backoff_db=6, ax=spectra)
    figure.savefig(IMAGES / "impairments.png")


def uplink():
    sweep, figure = gridevo.run_sweep(ROOT / "examples" / "uplink.toml", "uplink"), new_figure()
    print(sweep)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, label in zip(panels, ("any array", "line"), strict=True):
        gridevo.plot_sweep(sweep, where={"frame.label": label}, ax=axes).set_title(label)
        axes.set_xticks([1, 2, 4, 8])
    figure.savefig(IMAGES / "uplink.png")


def sensing():
    sweep, figure = gridevo.run_sweep(ROOT / "examples" / "sensing.toml", "sensing"), new_figure()
    print(sweep)
    figure.set_figheight(6.4)
    columns = "detection_probability", "range_rmse_m", "speed_rmse_m_s", "angle_rmse_deg"
    for axes, column in zip(figure.subplots(2, 2, sharex=True).flat, columns, strict=True):
        gridevo.plot_sweep(sweep, column, ax=axes)
    figure.savefig(IMAGES / "sensing.png")


def radar():
    runpy.run_path(str(ROOT / "examples" / "radar.py"))
    (IMAGES / "radar.png").write_bytes(Path("radar.png").read_bytes())


def new_figure(width=9):
    return Figure(figsize=(width, 3.9), dpi=120, layout="constrained")


def draw_paths(scene, plane, frame, paths):
    """The reflectors stand where they would give these delays and Dopplers."""
    mast = 1500  # metres ahead of the train
    lengths = mast + paths.delays * frame.delay_bin_s * frame.propagation_speed
    cosines = paths.dopplers / paths.dopplers[0]
    ranges = (lengths**2 - mast**2)[1:] / (2 * (lengths - mast * cosines)[1:])
    reflectors = ranges * np.exp(1j * np.arccos(cosines[1:]) * [1, -1])
    legs = [(mast, 0), *((mast, each) for each in reflectors), *((each, 0) for each in reflectors)]
    for start, end in legs:
        arrow = {"arrowstyle": "->", "color": TRUE, "shrinkA": 9, "shrinkB": 9}
        scene.annotate("", (end.real, end.imag), (start.real, start.imag), arrowprops=arrow)
    places = zip(("train", "mast", *NAMES[1:]), (0, mast, *reflectors), "o^ss", strict=True)
    for name, place, marker in places:
        scene.plot(place.real, place.imag, marker, color="black", markersize=9)
        offset = (10, 4) if name == "mast" else (-11, 4)
        side = "left" if name == "mast" else "right"
        scene.annotate(name, (place.real, place.imag), offset, textcoords="offset points", ha=side)
    scene.annotate("", (560, 90), (130, 90), arrowprops={"arrowstyle": "-|>", "color": ESTIMATED})
    scene.text(150, 140, "350 km/h", color=ESTIMATED)
    scene.text(620, 30, "direct", color=TRUE)
    scene.set(aspect=1, xlim=(-1200, 1850), ylim=(-700, 1050))
    scene.axis("off")
    gridevo.plot_paths(None, paths, frame, ax=plane).get_legend().remove()
    for name, place in zip(NAMES, np.column_stack([paths.delays, paths.dopplers]), strict=True):
        plane.annotate(name, place, (10, -3), textcoords="offset points")


def draw_grids(left, right, frame, sent, received):
    gridevo.plot_grid(sent, ax=left).set_title("Sent")
    gridevo.plot_grid(received, frame, ax=right).set_title("Received")
    labels = (left, "data", 5, 16), (left, "guard", 16, 21), (left, "pilot", 16, 13.6)
    for axes, text, x, y in (*labels, (right, "window", 18, 21.3)):
        axes.text(x, y, text, ha="center", path_effects=HALO)


def draw_windows(left, right, frame, paths, sent):
    whole = gridevo.Paths(paths.gains, paths.dopplers.round(), paths.delays.round())
    for axes, title, each in ((left, "Whole bins", whole), (right, "Fractional", paths)):
        draw_cells(axes, frame.window(frame.propagate(sent, each)), (frame.min_doppler, 0), 35)
        draw_rings(axes, each, "true")
        axes.collections[-1].set_path_effects(HALO)
        axes.set(title=title, xlabel="delay (bins)", ylabel="Doppler (bins)")


def draw_estimates(left, right, frame, paths, results):
    for axes, (method, result) in zip((left, right), results.items(), strict=True):
        error = 10 * np.log10(gridevo.nmse(frame, paths, result.paths))
        gridevo.plot_paths(result.paths if method == "threshold" else result, paths, ax=axes)
        axes.set(title=f"{method}: NMSE {error:.0f} dB", xlim=(-0.5, 4.5), ylim=(-4.5, 4.5))


if __name__ == "__main__":
    matplotlib.use("agg")
    every = tutorial, pilots, schemes, mimo, impairments, radar, uplink, sensing
    known = {each.__name__: each for each in every}
    if not set(sys.argv[1:]) <= set(known):
        sys.exit(__doc__)
    with TemporaryDirectory() as folder, chdir(folder):
        for name in sys.argv[1:] or known:
            known[name]()
