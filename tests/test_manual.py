"""The README, the tutorial and the examples work as written."""

import re
import runpy
import shutil
from pathlib import Path

import pytest

from gridevo.files.toml import read_toml
from gridevo.sweep.config import plan

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/own-estimator.md"])
def test_the_pages_code_and_commands_run(page, cli, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    shutil.copy(ROOT / "README.md", ".")
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [line.partition("#")[0] for line in lines if line.startswith("gridevo ")]
    assert commands
    for command in commands:
        if "reproduce" not in command:  # it has a test of its own
            assert cli(command.removeprefix("gridevo")).status == 0, command
    Path("page.py").write_text(code := "".join(blocks(page, "python")), "utf-8")
    runpy.run_path("page.py")
    assert bool(capsys.readouterr().out) == bool(code)


def test_the_example_loses_no_bits_with_a_good_estimate(capsys):
    runpy.run_path(str(ROOT / "examples" / "frame_to_bits.py"))
    threshold, *others = map(int, re.findall(r"(\d+) bit errors", capsys.readouterr().out))
    assert threshold > 100
    assert others == [0, 0]


@pytest.mark.parametrize("path", sorted((ROOT / "benchmarks").glob("*.toml")), ids=lambda p: p.stem)
def test_the_benchmarks_sweeps_are_valid(path):
    assert plan(read_toml(path), path.parent).frames >= 500


def test_every_link_leads_to_a_file():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
