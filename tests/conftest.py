import json
import logging
import signal
import sys
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from gridevo.cli import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refusal(self):
        """The one message that bad input gets."""
        assert (self.status, self.out) == (2, ""), self.err
        errors = [line for line in self.err.splitlines() if not line.startswith("note:")]
        assert len(errors) == 1, self.err
        return errors[0]


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    import scipy.linalg  # noqa: F401 - it brings a BLAS of its own

    with threadpool_limits(1):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("gridevo"), "handlers", [])
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["gridevo", *line.split(), *map(str, more)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
