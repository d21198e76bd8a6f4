from types import SimpleNamespace

import pytest

from gridevo.sweep.store import open_store

JOB = SimpleNamespace(key="a1", description={})
FORMAT_1 = (
    b'{"format":1}\n{"key":"a1","job":{}}\n'
    b'{"key":"a1","frames":[0,1],"records":[{"nmse":0.5},{"nmse":0.25}]}\n'
)


def test_format_1_opens_wherever_it_was_cut_off(tmp_path):
    for length in range(len(FORMAT_1) + 1):
        (tmp_path / "records.jsonl").write_bytes(FORMAT_1[:length])
        with open_store(tmp_path) as store:
            store.add(JOB, [2], [{"nmse": 1.0}])
        with open_store(tmp_path) as store:
            assert not store.damaged_lines
            assert list(store.records(JOB)) == ([0, 1, 2] if length == len(FORMAT_1) else [2])


def test_a_later_format_is_left_alone(tmp_path):
    (tmp_path / "records.jsonl").write_bytes(content := b'{"format":2}\nmore')
    with pytest.raises(ValueError, match="upgrade gridevo"), open_store(tmp_path):
        pass
    assert (tmp_path / "records.jsonl").read_bytes() == content
