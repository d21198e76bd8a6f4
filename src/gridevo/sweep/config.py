"""A sweep's settings, as typed, turned into the points to compute."""

import itertools
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.channels.base import Channel
from gridevo.channels.registry import channel, channel_options
from gridevo.detectors.detection import DETECTORS
from gridevo.files.frames import frame_settings
from gridevo.files.toml import plain_keys
from gridevo.model.frame import Frame
from gridevo.model.modulation import constellation
from gridevo.sweep.job import Job, Scoring
from gridevo.sweep.methods import TRUE_CHANNEL, Method
from gridevo.theory.metrics import noise_variance

_DEFAULTS: dict[str, Any] = {
    "methods": None,
    "snr_db": 20,
    "frames": 200,
    "seed": 0,
    "data": True,
    "noise_known": True,
    "modulation": "qpsk",
    "path_errors": False,
    "ber": False,
    "detector": "ep",
    "stop_at_errors": None,
    "frame": {},
    "channel": {},
}
_SWEPT_SETTINGS = ("data", "modulation", "detector")
_PAIRS = ("pilot", "guard", "resolution", "pilot_value")  # whose one value may itself be a list
_MOST_POINTS = 100_000


@dataclass(frozen=True)
class Point:
    """One row of the results: its label, the values that were swept, and the work behind it."""

    label: str
    swept: dict[str, Any]
    job: Job


@dataclass(frozen=True)
class Plan:
    """All that a sweep is asked for."""

    points: list[Point]
    frames: int
    stop_at_errors: int | None
    warnings: list[str]


def plan(config: Mapping[str, Any], folder: Path) -> Plan:
    """Check everything before any work. Files and modules are looked for in `folder`."""
    given = plain_keys("the sweep", config)
    checks.keys("sweep key", given, _DEFAULTS)
    settings = _DEFAULTS | given
    frames, stop = checks.whole("frames", settings["frames"], 1), settings["stop_at_errors"]
    ber = checks.flag("ber", settings["ber"]) or stop is not None
    path_errors = checks.flag("path_errors", settings["path_errors"])
    seed, levels = checks.whole("seed", settings["seed"]), _values("snr_db", settings["snr_db"])
    for level in levels or [settings["snr_db"]]:
        noise_variance(level)
    methods = list(_methods(settings, ber, folder))

    points: list[Point] = []
    notes: list[str] = []
    for (frame_table, by_frame), (channel_table, by_channel), (top, by_top) in itertools.product(
        _combinations(plain_keys("frame", settings["frame"]), "frame."),
        _combinations(plain_keys("channel", settings["channel"]), "channel."),
        _combinations({name: settings[name] for name in _SWEPT_SETTINGS}, ""),
    ):
        frame = Frame(**frame_settings(frame_table, folder))
        model = _channel(channel_table, frame, folder)
        notes += [note for note in model.warnings if note not in notes]
        data, modulation = checks.flag("data", top["data"]), constellation(top["modulation"]).name
        detector = checks.choice("detector", top["detector"], DETECTORS) if ber else None
        if ber and not (data and frame.data_mask.any()):
            raise ValueError("ber needs frames that carry data; set data = true, or drop ber")
        scoring = Scoring(modulation, data, detector, path_errors)
        for label, method, by_method in methods:
            method.build(frame, modulation)
            swept = by_frame | by_channel | by_top | by_method
            points += [
                Point(label, swept, Job(method, model, float(level), seed, scoring))
                for level in levels or [settings["snr_db"]]
            ]
            checks.whole("the sweep's number of points", len(points), 1, _MOST_POINTS)
    return Plan(
        points, frames, None if stop is None else checks.whole("stop_at_errors", stop, 1), notes
    )


def _channel(table: dict[str, Any], frame: Frame, folder: Path) -> Channel:
    options = dict(table)
    model = options.pop("model", "csv" if "file" in options else "paper")
    if isinstance(options.get("file"), str | Path):
        options["file"] = folder / options["file"]
    checks.keys("channel key", options, ["model", *channel_options(model)])
    with warnings.catch_warnings(action="ignore", category=checks.ModelWarning):
        return channel(model, frame, **options)


def _methods(
    settings: dict[str, Any], ber: bool, folder: Path
) -> Iterator[tuple[str, Method, dict[str, Any]]]:
    """Each method's label, under each combination of its swept options."""
    entries = settings["methods"]
    entries = [entries] if isinstance(entries, str | Mapping) else entries
    if not isinstance(entries, list | tuple) or not entries:
        raise ValueError('the sweep needs a list of methods, such as methods = ["ge", "omp"]')
    tables = [_method_table(entry) for entry in entries]
    if ber and all(table["name"] != TRUE_CHANNEL for table in tables):
        tables.append({"name": TRUE_CHANNEL})
    names, labels = [table["name"] for table in tables], set()
    for table in tables:
        name, label = table.pop("name"), table.pop("label", None)
        if label is None:
            shown = ", ".join(f"{key}={value}" for key, value in table.items())
            label = f"{name} ({shown})" if shown and names.count(name) > 1 else name
        if str(label) in labels:
            raise ValueError(f"two methods have the label {label!r}; give one another label")
        labels.add(str(label))
        for options, swept in _combinations(table, "", lists_sweep=":" not in name):
            known = checks.flag("noise_known", options.pop("noise_known", settings["noise_known"]))
            yield str(label), Method.named(name, options, known, folder), swept


def _method_table(entry: Any) -> dict[str, Any]:
    """Options may stand beside the name, or in a table of their own."""
    table = {"name": entry} if isinstance(entry, str) else entry
    if not isinstance(table, Mapping):
        raise ValueError(
            f'a method must be a name, or a table like {{ name = "ge" }}; got {entry!r}'
        )
    table = dict(table)
    if not isinstance(table.get("name"), str):
        checks.keys("method key", table, ("name", "label", "options"))
        raise ValueError(f'each method needs a name, like {{ name = "ge" }}; got {entry!r}')
    nested = table.pop("options", {})
    if not isinstance(nested, Mapping):
        raise ValueError(f"options must be a table, like {{ r_min = 0.5 }}; got {nested!r}")
    return table | dict(nested)


def _combinations(
    table: dict[str, Any], prefix: str, lists_sweep: bool = True
) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """The table under each combination of its swept values, and those values by column name."""
    axes = {
        key: values for key, value in table.items() if (values := _values(key, value, lists_sweep))
    }
    for chosen in itertools.product(*axes.values()):
        swept = dict(zip(axes, chosen, strict=True))
        yield table | swept, {prefix + key: value for key, value in swept.items()}


def _values(key: str, value: Any, lists_sweep: bool = True) -> list[Any] | None:
    """The values over which a setting is swept, or None if it has just one."""
    if isinstance(value, Mapping) and list(value) == ["sweep"]:
        value = value["sweep"]
    elif not lists_sweep or _is_one_value(key, value):
        return None
    values = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(values, list | tuple | range) or not values:
        raise ValueError(f"{key} must be swept over a list of at least one value; got {value!r}")
    return list(values)


def _is_one_value(key: str, value: Any) -> bool:
    if key == "data_mask" or isinstance(value, str | Mapping) or not hasattr(value, "__len__"):
        return True
    return key in _PAIRS and len(value) == 2 and all(isinstance(part, Real) for part in value)
