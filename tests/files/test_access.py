import pytest

from gridevo.files.access import check_outputs, written


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "a").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), written(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


def test_an_input_is_known_under_another_name(tmp_path):
    (tmp_path / "a").touch()
    (tmp_path / "b").hardlink_to(tmp_path / "a")
    with pytest.raises(ValueError, match="also an input"):
        check_outputs([tmp_path / "b"], [tmp_path / "a"])


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    (path := tmp_path / "a").touch()
    path.chmod(0o640)
    with written(path) as file:
        file.write(b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o640)


def test_a_read_only_file_is_not_replaced(tmp_path):
    (path := tmp_path / "a").touch(0o444)
    with pytest.raises(ValueError, match="read-only"):
        check_outputs([path], [])
    with pytest.raises(ValueError, match="read-only"), written(path) as file:
        file.write(b"new")
    assert path.read_bytes() == b""
