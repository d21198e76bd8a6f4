import importlib
import sys

import pytest

from gridevo.sweep.jobs.source import UserCode, imports_restored


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)

    with imports_restored():
        yield write


def test_a_process_runs_the_version_that_it_is_handed(write, tmp_path):
    write("entry.py", "def value():\n    from kit import part\n    return part.VALUE")
    versions = []
    for value in (1, 2):
        write("kit/part.py", f"VALUE = {value}")
        versions.append(UserCode.read("entry", tmp_path))
    write("kit/part.py", "VALUE = 3")
    assert versions[0].fingerprint != versions[1].fingerprint
    assert [versions[i].load().value() for i in (0, 1, 0)] == [1, 2, 1]


def test_a_module_that_is_edited_before_its_first_import_is_refused(write, tmp_path):
    write("entry.py", "def value():\n    import late\n    return late.VALUE")
    write("late.py", "VALUE = 1")
    code = UserCode.read("entry", tmp_path)
    entry = code.load()
    write("late.py", "VALUE = 22")
    with pytest.raises(ValueError, match="late changed"), code.unchanged():
        entry.value()


def test_a_copy_finds_the_files_beside_the_original(write, tmp_path):
    write("weights.txt", "7")
    write(
        "net.py", "import pathlib\nW = pathlib.Path(__file__).with_name('weights.txt').read_text()"
    )
    code = UserCode.read("net", tmp_path)
    write("net.py", "W = 0")
    assert code.load().W == "7"


def test_modules_that_take_turns_are_loaded_once(write, tmp_path):
    for name in ("one.py", "two.py"):
        write(name, "import common")
    write("common.py", "")
    codes = [UserCode.read(name, tmp_path) for name in ("one", "two")]
    assert [code.load() for code in codes] == [code.load() for code in codes]


def test_the_callers_own_import_is_left_as_it_was(write, tmp_path, monkeypatch):
    write("theirs.py", "VALUE = 1")
    monkeypatch.syspath_prepend(tmp_path)
    theirs = importlib.import_module("theirs")
    write("theirs.py", "VALUE = 22")
    with imports_restored():
        assert UserCode.read("theirs", tmp_path).load().VALUE == 22
    write("theirs.py", "VALUE = 333")
    assert importlib.reload(theirs).VALUE == 333
    del sys.modules["theirs"]
