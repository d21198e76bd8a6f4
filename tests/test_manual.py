"""The README, the tutorial and the examples work as written."""

import pickle
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

from gridevo.files.text.decoding import read_toml
from gridevo.sweep.settings.config import plan

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_NAMES = """tutorial pilots detection sweeps python channels antennas sensing schemes real-grids
warnings"""
RUNNABLE = ["README.md", *(f"docs/{name}.md" for name in _NAMES.split())]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True) for line in lines if line.startswith("gridevo ")]


@pytest.mark.parametrize("page", RUNNABLE)
def test_the_pages_code_and_commands_run(page, cli, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    shutil.copy(ROOT / "README.md", ".")
    for sweep in Path("examples").glob("*.toml"):
        sweep.write_text(re.sub(r"(?m)^frames = \d+", "frames = 2", sweep.read_text("utf-8")))
    assert commands(page) or blocks(page, "python")
    for _, name, *arguments in commands(page):
        if name != "reproduce":  # it has a test of its own
            run = cli(name, *arguments)
            assert run.status == 0, (name, arguments, run.err)
    Path("page.py").write_text(code := "".join(blocks(page, "python")), "utf-8")
    runpy.run_path("page.py")
    pyplot.close("all")
    assert bool(capsys.readouterr().out) == bool(code)


def test_the_radar_example_finds_its_five_targets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = runpy.run_path(str(ROOT / "examples" / "radar.py"))
    assert made["found"].delays == pytest.approx(made["targets"].delays, abs=0.15)
    assert made["found"].dopplers == pytest.approx(made["targets"].dopplers, abs=0.15)
    assert Path("radar.png").read_bytes().startswith(b"\x89PNG")


def test_the_example_loses_no_bits_with_a_good_estimate(capsys):
    runpy.run_path(str(ROOT / "examples" / "frame_to_bits.py"))
    threshold, *others = map(int, re.findall(r"(\d+) bit errors", capsys.readouterr().out))
    assert threshold > 100
    assert others == [0, 0]


@pytest.mark.parametrize("path", sorted((ROOT / "benchmarks").glob("*.toml")), ids=lambda p: p.stem)
def test_the_benchmarks_sweeps_are_valid(path):
    assert plan(read_toml(path), path.parent).frames >= 500


@pytest.mark.parametrize(
    "line", ["setups.py --setups 1 --frames 1", "accuracy.py known --frames 2"]
)
def test_the_benchmarks_scripts_run(line):
    done = subprocess.run(
        [sys.executable, *line.split()], cwd=ROOT / "benchmarks", capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "refined" in done.stdout


def test_every_link_leads_to_a_file():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_manuals_data_set_can_go_to_a_spawned_worker_once_it_is_in_use(cli):
    pytest.importorskip("torch")
    cli("simulate --frames 3 --label delay-doppler --out train.h5")
    Path("page.py").write_text("".join(blocks("docs/training-sets.md", "python")), "utf-8")
    frames = runpy.run_path("page.py")["loader"].dataset
    assert len(frames) == 3 and [each.shape for each in frames[2]] == [(2, 32, 32)] * 2
    assert pickle.loads(pickle.dumps(vars(frames))) == vars(frames)
