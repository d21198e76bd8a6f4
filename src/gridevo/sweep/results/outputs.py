"""The tables and pictures in a sweep's folder."""

from pathlib import Path

from gridevo.channels.scene import Scene
from gridevo.files.text.writing import write_csv
from gridevo.plots.canvas import save
from gridevo.plots.charts import draw
from gridevo.sweep.results.pictures import PICTURES, standard_pictures
from gridevo.sweep.results.result import SweepResult, columns_of
from gridevo.sweep.settings.config import Sweep
from gridevo.sweep.storage.folder import Folder
from gridevo.sweep.storage.store import has_records, read_records

RESULTS, FAILURES, TARGETS = "results.csv", "failures.csv", "targets.csv"

# The last sweep's records own the file that shows each of these measures, as in release 1.
_SHOWN_IN = {
    "nmse": "nmse.png",
    "seconds": "time.png",
    "bits": "ber.png",
    "matched": "path_errors.png",
}


def sweep_folder(path: Path) -> Folder:
    """A folder in which records, if there are any, own their table and their pictures."""
    return Folder(path, lambda: _implied(path))


def checked_folder(sweep: Sweep, path: Path) -> Folder:
    """The folder, unless something in it stands in the way of what the sweep may write."""
    folder, jobs = sweep_folder(path), sweep.jobs.values()
    expected = {
        "nmse": True,
        "time": any(job.method.is_estimator for job in jobs),
        "path_errors": any(job.path_errors for job in jobs),
        **dict.fromkeys(
            ("ber", "delivered", "detector_time"), any(job.link.detector for job in jobs)
        ),
        "coded": any(job.link.code_rate for job in jobs),
        **dict.fromkeys(
            ("detection", "false_alarms", "target_errors"),
            any(isinstance(job.channel, Scene) for job in jobs),
        ),
    }
    tables = [RESULTS, FAILURES, *[TARGETS] * expected["detection"]]
    has_records(path)  # refuses anyone else's
    folder.check([*tables, *(f"{name}.png" for name in PICTURES if expected[name])])
    return folder


def write_outputs(result: SweepResult, folder: Folder) -> None:
    """What gridevo wrote for an earlier sweep, and this one did not measure, is removed."""
    for name, rows in (
        (RESULTS, result.rows),
        (FAILURES, result.failures),
        (TARGETS, result.targets),
    ):
        if rows:
            with folder.writing(name) as path:
                write_csv(path, columns_of(rows, result.swept), rows)
        elif folder.owns(name):
            (folder.path / name).unlink()
    pictures = standard_pictures(result)
    for name in PICTURES:
        if name in pictures:
            with folder.writing(f"{name}.png") as path:
                save(draw(*pictures[name]), path)
        elif folder.wrote(f"{name}.png"):
            (folder.path / f"{name}.png").unlink()


def _implied(path: Path) -> set[str]:
    if not has_records(path):
        return set()
    stored = read_records(path)
    keys = [point.key for point in stored.plan.points] if stored.plan else list(stored.frames)
    frames = [stored.frames.get(key, {}) for key in keys]
    measured = {name for records in frames for record in records.values() for name in record}
    names = {RESULTS, *(file for measure, file in _SHOWN_IN.items() if measure in measured)}
    if "failure" in measured and (path / FAILURES).is_file():
        with (path / FAILURES).open("rb") as file:
            names |= {FAILURES} if file.readline().endswith(b",seed,frame,error\n") else set()
    return names
