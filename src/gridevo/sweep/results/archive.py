"""A sweep's result again, from its records alone."""

import json
import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gridevo.channels.impairments import Impairments
from gridevo.files.access import reading
from gridevo.notices import note
from gridevo.sweep.results.result import SweepResult, tabulate
from gridevo.sweep.storage.store import RECORDS, Plan, Point, Store, read_records

_Settings = dict[str, Any]
_TOP_SETTINGS = ("data", "modulation", "detector", "seed")


def read_sweep(folder: Path, *, everything: bool = False) -> SweepResult:
    """That of the folder's last sweep or, with `everything`, of all its sweeps together."""
    stored = read_records(folder)
    stored.report_damage(folder)
    with reading(folder / RECORDS, "a sweep's records"):
        result = None if everything else _last_sweep(stored)
        result = result or tabulate(_inferred_plan(stored), stored)
    if not result.rows:
        raise ValueError(f"{folder} has no frames in a {RECORDS}; name the --out folder of a sweep")
    return result


def _last_sweep(stored: Store) -> SweepResult | None:
    plan = stored.plan
    if plan is None or not (result := tabulate(plan, stored)).rows:
        return None
    if unfinished := sum(not plan.is_finished(stored.frames.get(p.key, {})) for p in plan.points):
        note(
            f"{unfinished} of {len(plan.points)} points lack frames; "
            "run the sweep again to finish them"
        )
    return result


def _inferred_plan(stored: Store) -> Plan:
    """Each method's points under its newest code. What differs among them counts as swept."""
    current = _of_newest_code(
        {key: job for key, job in stored.jobs.items() if 0 in stored.frames.get(key, {})}
    )
    first_seen = {key: order for order, key in enumerate(stored.frames)}
    keys = sorted(_without_repeats(current), key=first_seen.__getitem__)
    chosen = [current[key] for key in keys]
    shared = _differing(chosen, _shared_settings)
    own = {
        name: _differing([job for job in chosen if job["method"] == name], _own_settings)
        for name in {job["method"] for job in chosen}
    }
    points = []
    for key, job in zip(keys, chosen, strict=True):
        values, names = _shared_settings(job) | _own_settings(job), shared + own[job["method"]]
        swept = {name: values[name] for name in names if name in values}
        points.append(Point(job["method"], swept, key))
    return Plan(points, sys.maxsize)


def _of_newest_code(jobs: dict[str, _Settings]) -> dict[str, _Settings]:
    """A method's jobs share their first fingerprint. The others may differ with the channel."""
    firsts = {job["method"]: job["code"][0] for job in jobs.values()}
    models = {(job["method"], job["channel"]["model"]): job["code"] for job in jobs.values()}
    current = {
        key: job
        for key, job in jobs.items()
        if job["code"]
        == [firsts[job["method"]], *models[job["method"], job["channel"]["model"]][1:]]
    }
    if len(current) < len(jobs):
        note(f"{len(jobs) - len(current)} point(s) that older code computed are left out")
    return current


def _without_repeats(jobs: dict[str, _Settings]) -> list[str]:
    """Of runs that differ only in what was measured, the last; but one with bits, if any is."""
    found: dict[str, dict[str | None, str]] = {}
    for key, job in jobs.items():
        setup = json.dumps(job | {"detector": None, "path_errors": None}, sort_keys=True)
        found.setdefault(setup, {})[job["detector"]] = key
    return [
        key
        for runs in found.values()
        for detector, key in runs.items()
        if detector or len(runs) == 1
    ]


def _shared_settings(job: _Settings) -> _Settings:
    channel = dict(job["channel"])
    channel["model"] = channel.pop("name", channel["model"].removesuffix("Channel").lower())
    return (
        {f"frame.{name}": value for name, value in job["frame"].items()}
        | {f"channel.{name}": value for name, value in channel.items()}
        | {f"impairments.{name}": value for name, value in _impairments(job).items()}
        | {name: job[name] for name in _TOP_SETTINGS if job[name] is not None}
        | {"code": job.get("code_rate") or "none"}
    )


def _impairments(job: _Settings) -> _Settings:
    """A job states only those that are set, and one of release 2 none."""
    values = asdict(Impairments()) | job.get("impairments", {})
    return {name: "none" if value is None else value for name, value in values.items()}


def _own_settings(job: _Settings) -> _Settings:
    return job["options"] | {name: job.get(name, False) for name in ("noise_known", "sent_known")}


def _differing(jobs: list[_Settings], settings_of: Callable[[_Settings], _Settings]) -> list[str]:
    """The settings that tell the jobs apart, less those that merely follow from earlier ones."""
    tables, kept = [settings_of(job) for job in jobs], list[str]()

    def kinds(names: list[str]) -> int:
        return len({repr([table.get(name) for name in names]) for table in tables})

    for name in dict.fromkeys(name for table in tables for name in table):
        # An option that is left out has its default. Any other setting may just be newer.
        values = {repr(each.get(name)) for each in tables if name in each or "noise_known" in each}
        if len(values) > 1 and kinds([*kept, name]) > kinds(kept):
            kept.append(name)
    return kept
