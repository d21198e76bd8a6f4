import sys
from types import SimpleNamespace

import pytest

from gridevo.files import pipes


@pytest.mark.parametrize(("waiting", "ready"), [(0, False), (5, True), (None, True)])
def test_windows_is_asked_what_waits_in_a_pipe(monkeypatch, waiting, ready):
    def peek(handle):
        if waiting is None:
            raise BrokenPipeError
        return waiting, 0

    monkeypatch.setattr(pipes, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "_winapi", SimpleNamespace(PeekNamedPipe=peek))
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=int))
    assert pipes.Pipe.ready(SimpleNamespace(file=SimpleNamespace(fileno=int)), 0.01) == ready
