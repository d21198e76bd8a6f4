"""Other tests again, on kernels that are compiled for the oldest processor of this machine's kind.

On x86-64 that has SSE2 only: no AVX, no AVX2, no AVX-512 and no fused multiply-add.
"""

import os
import subprocess
import sys
from pathlib import Path

AGAIN = [
    "kernels/test_linalg.py",
    "coding/test_layered.py",
    "detectors/test_symbols.py",
]


def test_kernels_run_without_wide_vectors():
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *AGAIN]
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    done = subprocess.run(
        command, cwd=Path(__file__).parents[1], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
