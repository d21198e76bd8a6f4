"""Install the lowest declared versions, and then the newest, and use gridevo on each.

    python tests/versions.py [lowest] [newest]

Both must estimate the same paths. It needs a package index, and compiles its kernels each time, so
pytest leaves it out.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SWEEP = 'methods = ["refined", "ge"]\nsnr_db = [20]\nframes = 4\n[channel]\nmodel = "paper"\n'


def install(folder, lowest):
    """The Python of a new environment that holds this checkout."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    pins = [each.replace(">=", "==") for each in project["dependencies"] if lowest]
    venv.create(folder, with_pip=True)
    python = folder / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", ROOT, *pins], check=True)
    return python


def use(python, folder):
    """Run the commands, and return the Doppler and delay of each path that was resolved."""

    def run(line, status=0):
        command = [python, "-m", "gridevo", *line.split()]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode != status or "Traceback" in done.stderr or "arning" in done.stderr:
            sys.exit(f"gridevo {line} ended with status {done.returncode}:\n{done.stderr}")
        return done.stdout

    (folder / "sweep.toml").write_text(SWEEP)
    run("estimate", status=2)
    run("demo")
    run("simulate --frames 2 --out frames.mat")
    run("sweep sweep.toml --out sweep --workers 1")
    frames = json.loads(run("estimate frames.mat --json"))["frames"]
    paths = [path for frame in frames for path in frame["resolved"]]
    return [path[name] for path in paths for name in ("doppler", "delay")]


def main(names):
    for name in ("PYTHONPATH", "NUMBA_CACHE_DIR"):
        os.environ.pop(name, None)
    first = None
    for name in names:
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            python, began = install(folder / "venv", name == "lowest"), time.monotonic()
            places = use(python, folder)
        first = first or places
        error = max(abs(a - b) for a, b in zip(first, places, strict=True))
        if error > 1e-6:
            sys.exit(f"{name}: the paths lie up to {error:.2g} bins from those of {names[0]}")
        print(f"{name}: passed in {time.monotonic() - began:.0f} s; paths within {error:.1g} bins")


if __name__ == "__main__":
    main(sys.argv[1:] or ["lowest", "newest"])
