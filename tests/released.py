"""What users stored with each release. Each folder's README says how its files were made."""

import csv
import inspect
import json
import shutil
from pathlib import Path

import typer

import gridevo
from gridevo.cli import app


def release(number):
    return Path(__file__).parent / "releases" / str(number)


def copied_sweep(number):
    """The release's sweep folder as `out`, and the rows of its table."""
    out = Path(shutil.copytree(release(number) / "sweep", "out"))
    return out, list(csv.DictReader((out / "results.csv").read_text().splitlines()))


def check_interface(number):
    """Every name, argument and flag of a release is still in its place."""
    commands = typer.main.get_command(app).commands
    for name, old in json.loads((release(number) / "interface.json").read_text()).items():
        if name.startswith("gridevo "):
            flags = [each.opts + each.secondary_opts for each in commands[name[8:]].params]
            assert set(old) <= {"--help"}.union(*flags), name
            continue
        top, _, member = name.partition(".")
        found = getattr(gridevo, top)
        if member and member not in getattr(found, "__dataclass_fields__", ()):
            found = getattr(found, member)
        if name.isupper():
            assert set(old) <= set(found), name
        elif old:
            now = {
                f"{'*' if each.kind == each.KEYWORD_ONLY else place} {each.name}": each
                for place, each in enumerate(inspect.signature(found).parameters.values())
            }
            assert set(old) <= set(now), name
            assert all(now[new].default is not now[new].empty for new in now.keys() - old), name
