import pytest

NAMES = ["records.jsonl", "results.csv", "failures.csv", ".gridevo.sha256", ".gridevo.lock"]
NAMES += [f"{name}.png" for name in ("nmse", "time", "ber", "coded", "delivered", "path_errors")]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.mark.parametrize("name", NAMES)
def test_a_clash_is_refused_before_anything_is_written(sweep, out, name):
    (out / name).write_bytes(b"mine")
    with pytest.raises(ValueError, match=name):
        sweep(code="1/2", path_errors=True)
    assert contents(out) == {name: b"mine"}


def test_files_that_are_not_in_the_way_stay(sweep, out):
    mine = dict.fromkeys(["ber.png", "path_errors.png", "nmse.pdf", ".lock"], b"mine")
    for name, content in mine.items():
        (out / name).write_bytes(content)
    sweep(frames=2)
    sweep(frames=3)
    with pytest.raises(ValueError, match=r"ber\.png"):
        sweep(ber=True)
    assert contents(out).items() > mine.items()


def test_an_outdated_picture_goes_and_its_name_is_free(sweep, out):
    sweep(frames=2, ber=True)
    sweep(frames=2)
    assert not (out / "ber.png").exists()
    (out / "ber.png").write_bytes(b"mine")
    sweep(frames=2)
    with pytest.raises(ValueError, match=r"ber\.png"):
        sweep(frames=2, ber=True)
    assert (out / "ber.png").read_bytes() == b"mine"


def test_release_1s_records_own_only_what_they_measured(sweep, released):
    (released / "path_errors.png").write_bytes(b"mine")
    with pytest.raises(ValueError, match=r"holds path_errors\.png, which"):
        sweep(frames=2, ber=True, path_errors=True)
    before = contents(released)
    sweep(frames=2, ber=True)
    assert contents(released).items() & before.items() == {("path_errors.png", b"mine")}
