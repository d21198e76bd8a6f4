"""Each run is a new process, with a copy of the compiling machinery and two small kernels."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gridevo.kernels import jit

CALLEE = """
from gridevo.constants import (
    FACTOR,
)
from gridevo.kernels.jit import kernel
@kernel
def scaled(x):
    return FACTOR * x
"""
CALLER = """
from gridevo.callee import scaled
from gridevo.kernels.jit import kernel
@kernel
def answer(x):
    return scaled(x) + 2
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100));"


class Install:
    def __init__(self, root):
        self.root, self.package, self.home = root, root / "gridevo", root / "home"
        self.beside = self.package / "kernels" / "__pycache__"
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(jit.__file__).parent, self.package / "kernels", ignore=ignore)
        shutil.copy(Path(jit.__file__).parents[1] / "notices.py", self.package)
        modules = {"__init__": "", "constants": "FACTOR = 2", "callee": CALLEE, "caller": CALLER}
        for name, text in modules.items():
            (self.package / f"{name}.py").write_text(text)

    def run(self, before="", answer=42, **variables):
        """What it says on the way to the right answer."""
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(self.home))
        environment |= {"PYTHONPATH": str(self.root), **variables}
        code = f"{before}from gridevo.caller import answer; print(answer(20))"
        done = subprocess.run(
            [sys.executable, "-Bc", code], env=environment, capture_output=True, text=True
        )
        assert (done.returncode, done.stdout) == (0, f"{answer}\n"), done.stderr
        return done.stderr


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_damaged_files_are_compiled_again(install, suffix):
    assert "compiling kernels" in install.run()
    (path,) = install.beside.rglob(f"*.{suffix}")
    whole = path.read_bytes()
    middle = len(whole) // 2
    path.write_bytes(b"" if suffix == "nbi" else whole[:middle] + b"\xff" * 9 + whole[middle + 9 :])
    assert "compiling kernels" in install.run()
    assert install.run() == ""


def test_a_change_in_a_callee_or_a_constant_replaces_the_callers_file(install):
    install.run()
    (install.package / "callee.py").write_text(CALLEE.replace("FACTOR * x", "FACTOR * x + 1"))
    install.run(answer=43)
    (install.package / "constants.py").write_text("FACTOR = 3")
    install.run(answer=63)
    assert len(list(install.beside.rglob("*.nbc"))) == 1


def test_nothing_private_is_imported_from_numba():
    for path in Path(jit.__file__).parents[1].rglob("*.py"):
        assert not re.findall(r"(?:from|import) numba\.(?!extending)", path.read_text("utf-8")), (
            path
        )


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache lies elsewhere")
def test_a_read_only_install_uses_the_home_or_runs_uncached(install):
    # A file in a folder's place stops even the superuser, whom permissions would not.
    install.beside.touch()
    install.run()
    assert install.run() == ""
    shutil.rmtree(install.home)
    install.home.touch()
    said = install.run()
    assert said.count("cannot keep compiled kernels") == 1
    assert "set NUMBA_CACHE_DIR" in said
    install.run(NUMBA_CACHE_DIR=str(install.root / "chosen"))
    assert install.run(NUMBA_CACHE_DIR=str(install.root / "chosen")) == ""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on a file's size")
def test_a_full_disk_runs_uncached(install):
    assert "cannot keep compiled kernels" in install.run(FULL_DISK)
    install.run()
    assert install.run() == ""
