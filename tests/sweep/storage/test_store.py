import pytest

from gridevo.sweep.storage.store import open_store, read_records

HEADER = b'{"format":1}'
FORMAT_1 = HEADER + (
    b'\n{"key":"a1","job":{}}\n{"key":"a1","frames":[0,1],"records":[{"nmse":0.5},{"nmse":0.25}]}\n'
)


def test_format_1_opens_wherever_it_was_cut_off(tmp_path):
    for length in range(len(HEADER), len(FORMAT_1) + 1):
        (tmp_path / "records.jsonl").write_bytes(FORMAT_1[:length])
        with open_store(tmp_path) as store:
            store.append(key="a1", frames=[2], records=[{"nmse": 1.0}])
        stored = read_records(tmp_path)
        assert not stored.damaged_lines
        assert list(stored.frames["a1"]) == ([0, 1, 2] if length >= len(FORMAT_1) - 1 else [2])


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        (b'{"format":2}\nmore', "upgrade gridevo"),
        (b"", "not written by gridevo"),
        (b'{"name": "Ada"}\n{"name": "Bo"}', "not written by gridevo"),
        (b'{"format": 1, "name": "Ada"}\n', "not written by gridevo"),
        (b'{"format": 1}\n{"name": "Bo"}', "not written by gridevo"),
        (b"\xff\x00", "not written by gridevo"),
    ],
)
def test_any_other_file_is_left_alone(tmp_path, content, remedy):
    (tmp_path / "records.jsonl").write_bytes(content)
    with pytest.raises(ValueError, match=remedy), open_store(tmp_path):
        pass
    assert (tmp_path / "records.jsonl").read_bytes() == content
