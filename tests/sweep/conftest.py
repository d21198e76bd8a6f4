import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from released import release

from gridevo.kernels.workers import Workers
from gridevo.sweep.jobs.source import imports_restored
from gridevo.sweep.run import carry_out
from gridevo.sweep.settings.config import plan


@pytest.fixture
def sweep(tmp_path):
    """A sweep on one long-lived thread of this process, always into the folder `out`."""
    base = {"methods": ["omp"], "frames": 12, "seed": 314}
    with ThreadPoolExecutor(1) as pool, imports_restored():
        yield lambda **settings: carry_out(
            plan(base | settings, tmp_path), tmp_path / "out", Workers(pool.submit, lambda: 1), None
        )


@pytest.fixture
def released(tmp_path):
    """Release 1's folder, as `out`."""
    shutil.copytree(release(1) / "sweep", tmp_path / "out", copy_function=shutil.copyfile)
    (tmp_path / "out").chmod(0o755)
    return tmp_path / "out"
