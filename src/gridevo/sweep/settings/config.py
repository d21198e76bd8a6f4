"""A sweep's settings, as typed, turned into the points to compute and the warnings on them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.channels.base import Channel
from gridevo.channels.impairments import Impairments
from gridevo.channels.registry import channel, channel_options
from gridevo.files.stored.frames import frame_settings
from gridevo.files.text.decoding import parse_number, plain_keys
from gridevo.model.frame import Frame
from gridevo.model.parts import lost_data_warnings
from gridevo.notices import ModelWarning, Notice, silenced
from gridevo.sweep.jobs.job import Job
from gridevo.sweep.jobs.methods import TRUE_CHANNEL, entries
from gridevo.sweep.jobs.source import imports_restored
from gridevo.sweep.jobs.transmission import Transmission
from gridevo.sweep.settings.axes import Axes, Table, swept_values
from gridevo.sweep.storage.store import LEVELS, Plan, Point

_DEFAULTS: Table = {
    "methods": None,
    **dict.fromkeys(LEVELS),
    "frames": 200,
    "seed": 0,
    "data": True,
    "noise_known": True,
    "sent_known": False,
    "modulation": "qpsk",
    "path_errors": False,
    "ber": False,
    "detector": "ep",
    "code": None,
    "stop_at_errors": None,
    "frame": {},
    "channel": {},
    "impairments": {},
}
_LINK_SETTINGS = ("data", "modulation", "detector", "code")
_NUMBERS = ("frames", "seed", "stop_at_errors", *LEVELS)
_MOST_POINTS = 100_000

_SAME = 0.02  # a difference of less than 0.1 dB does not show in a curve
_REMEDIES = {
    "bandwidth": ("Hz", "give each the same delay_bins times subcarrier_spacing"),
    "duration": ("s", "give each as many samples, prefixes included"),
    "mean power": ("times a data symbol's", "give total_snr_db or ebn0_db in place of snr_db"),
}


@dataclass(frozen=True)
class Sweep(Plan):
    """A plan with the work behind its points, by key, and the warnings that it deserves."""

    jobs: dict[str, Job] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def plan(config: Mapping[str, Any], folder: Path) -> Sweep:
    """Check everything before any work. Files and modules are looked for in `folder`."""
    given = plain_keys("the sweep", config)
    checks.keys("sweep key", given, _DEFAULTS)
    settings = _DEFAULTS | {k: _numbers(v) if k in _NUMBERS else v for k, v in given.items()}
    frames, stop = checks.whole("frames", settings["frames"], 1), settings["stop_at_errors"]
    stop = None if stop is None else checks.whole("stop_at_errors", stop, 1)
    points, jobs = [], {}
    with imports_restored():
        for label, swept, job in _jobs(settings, folder):
            points.append(Point(label, swept, job.key))
            jobs[job.key] = job
    cases = {(x.channel, x.impairments.carrier_offset_hz): None for x in jobs.values()}
    warnings = [text for model, offset in cases for text in model.warnings_at(offset)]
    for frame in {job.channel.frame: None for job in jobs.values() if job.link.detector}:
        warnings += lost_data_warnings(frame)
    warnings += _unequal_schemes(
        list(jobs.values()), counts_energy=_levels(settings)[0] != "snr_db"
    )
    return Sweep(points, frames, stop, jobs, list(dict.fromkeys(warnings)))


def _numbers(value: Any) -> Any:
    """With each text that spells a real number read as one, as in a frame's table."""
    if isinstance(value, list | tuple):
        return [_numbers(each) for each in value]
    number = parse_number(value) if isinstance(value, str) and "," not in value else None
    if number is None or number.imag:
        return value
    return int(value) if value.isdecimal() else number.real


def _jobs(settings: Table, folder: Path) -> Iterator[tuple[str, Table, Job]]:
    """Each point's label, swept values and work."""
    implied = settings["stop_at_errors"] is not None or settings["code"] is not None
    ber = checks.flag("ber", settings["ber"]) or implied
    seed, (measure, levels) = checks.whole("seed", settings["seed"]), _levels(settings)
    frames, channels, faults = (
        _alternatives(name, settings[name]) for name in ("frame", "channel", "impairments")
    )
    links = Axes.of({name: settings[name] for name in _LINK_SETTINGS})
    # A range may be vast, and holds no infinity.
    noisy = isinstance(levels, range) or math.inf not in levels
    has_bound = noisy and any(
        axes.table.get("targets", "scene" in str(axes.table.get("model")).lower())
        for axes in channels
    )
    listed = entries(settings["methods"], [TRUE_CHANNEL] * ber + ["crb"] * has_bound)
    factors = frames, channels, faults, [links], [entry.options for entry in listed]
    count = len(levels) * math.prod(sum(axes.count for axes in factor) for factor in factors)
    if count > _MOST_POINTS:
        raise ValueError(
            f"the sweep's number of points, {count}, is past the limit of {_MOST_POINTS}; "
            "shorten its lists, or sweep fewer settings at once"
        )

    methods = [(each.label, *made) for each in listed for made in each.methods(settings, folder)]
    located_by = None
    if checks.flag("path_errors", settings["path_errors"]):
        located_by = "frame" if all(method.sent_known for _, method, _ in methods) else "pilots"
    models = list(_models(frames, channels, folder))
    schemes = {model.frame.scheme for model, _ in models}
    for (model, by_model), (table, by_fault), (chosen, by_link) in itertools.product(
        models, _combinations(faults, "impairments."), links.combinations()
    ):
        impairments = Impairments.of(table)
        impairments.check(model.frame)
        usual = Transmission.checked(model.frame, folder, ber, chosen)
        for label, method, by_method in methods:
            # A method for none of the schemes is not passed over, so that it is refused.
            if not method.serves(model.frame.scheme) and any(map(method.serves, schemes)):
                continue
            link, shown = usual, by_link
            if method.detector is not None:
                if chosen["detector"] != links.swept.get("detector", [chosen["detector"]])[0]:
                    continue
                own = chosen | {"detector": method.detector}
                link = Transmission.checked(model.frame, folder, ber, own)
                shown = {key: own[key] for key in by_link}
            method.build(model.frame, link.modulation)
            for level in levels:
                snr_db = link.snr_db(model.frame, measure, level)
                by_level = {} if measure == "snr_db" else {measure: float(level)}
                job = Job(method, model, link, snr_db, seed, located_by, impairments)
                yield label, by_level | by_model | by_fault | shown | by_method, job


def _levels(settings: Table) -> tuple[str, Sequence[Any]]:
    """Which of `LEVELS` states the noise, and its values."""
    stated = [name for name in LEVELS if settings[name] is not None]
    if len(stated) > 1:
        raise ValueError(f"{' and '.join(stated)} each set the noise; keep one of them")
    name, value = (stated[0], settings[stated[0]]) if stated else ("snr_db", 20)
    return name, swept_values(name, value) or [value]


def _alternatives(name: str, given: Any) -> list[Axes]:
    """One table, or several that are compared whole, each under its `label`."""
    several = isinstance(given, list | tuple) and len(given) > 0
    tables = [plain_keys(name, table) for table in (given if several else [given])]
    labels = [str(table.get("label", f"{name} {i}")) for i, table in enumerate(tables, 1)]
    if len(set(labels)) < len(labels):
        raise ValueError(f"two [[{name}]] tables have the same label; give each its own")
    for table, label in zip(tables, labels, strict=True):
        table.pop("label", None)
        table.update({"label": [label]} if several else {})
    return [Axes.of(table) for table in tables]


def _models(
    frames: list[Axes], channels: list[Axes], folder: Path
) -> Iterator[tuple[Channel, Table]]:
    """Each channel on each frame, with the swept values of both."""
    for frame_table, by_frame in _combinations(frames, "frame."):
        frame = Frame(**frame_settings(frame_table, folder))
        for channel_table, by_channel in _combinations(channels, "channel."):
            yield _channel(channel_table, frame, folder), by_frame | by_channel


def _combinations(alternatives: list[Axes], prefix: str) -> Iterator[tuple[Table, Table]]:
    for axes in alternatives:
        for table, swept in axes.combinations(prefix):
            table.pop("label", None)
            yield table, swept


def _channel(table: Table, frame: Frame, folder: Path) -> Channel:
    options = {key: value if key == "file" else _numbers(value) for key, value in table.items()}
    model = options.pop("model", "csv" if "file" in options else "paper")
    if isinstance(options.get("file"), str | Path):
        options["file"] = folder / options["file"]
    checks.keys("channel key", options, ["model", *channel_options(model, options.get("file"))])
    with silenced():
        return channel(model, frame, **options)


def _unequal_schemes(jobs: Sequence[Job], *, counts_energy: bool) -> list[str]:
    """A warning for each resource of which no one amount is common to all the schemes."""
    amounts: dict[str, dict[str, set[float]]] = defaultdict(lambda: defaultdict(set))
    for (frame, _), link in {(job.channel.frame, job.link.data): job.link for job in jobs}.items():
        spent = frame.sample_rate, frame.duration, 1.0 if counts_energy else link.mean_power(frame)
        for name, amount in zip(_REMEDIES, spent, strict=True):
            amounts[name][frame.scheme].add(amount)
    found: list[str] = []
    for name, by_scheme in amounts.items():
        if not any(
            all(np.isclose(list(others), amount, _SAME, 0).any() for others in by_scheme.values())
            for amount in set.union(*by_scheme.values())
        ):
            unit, remedy = _REMEDIES[name]
            listed = ", ".join(f"{scheme} {min(each):.3g}" for scheme, each in by_scheme.items())
            text = f"the schemes differ in {name} ({listed} {unit}); to compare them, {remedy}"
            found.append(Notice(ModelWarning, text))
    return found
