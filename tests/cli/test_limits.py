"""Each limit on a file, from both sides, and the memory that reading takes."""

import struct
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import saving
from saving import FLAGS, frames, grid, is_right, parts, samples, table
from scipy.io import savemat

from gridevo import limits, read_array

SCALARS = {f"s{i}": i for i in range(9)}


def peak_memory(job):
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "make", "limit", "size"),
    [
        ("y.npy", lambda n: np.save(n, frames()[1]), "MAX_ARRAY_VALUES", 3072),
        ("y.h5", lambda n: saving.hdf5(n, y=frames()[1]), "MAX_ARRAY_VALUES", 3072),
        ("y.cf64", lambda n: samples(3).tofile(n), "MAX_ARRAY_VALUES", 3072),
        ("y.csv", lambda n: table(n, "I,Q", *parts(samples()).T), "MAX_ARRAY_VALUES", 2056),
        ("y.csv", lambda n: table(n, "I,Q", *parts(samples()).T), "MAX_TEXT_BYTES", None),
        ("y.mat", lambda n: saving.octave(n, grid()), "MAX_TEXT_BYTES", None),
        ("y.npz", lambda n: np.savez(n, y=grid(), **SCALARS), "MAX_VARIABLES", 10),
        ("y.mat", lambda n: savemat(n, {"y": grid(), **SCALARS}), "MAX_VARIABLES", 10),
        ("y.h5", lambda n: saving.hdf5(n, y=grid(), **SCALARS), "MAX_VARIABLES", 10),
    ],
)
def test_a_file_at_a_limit_is_read_and_one_past_it_is_not(
    cli, monkeypatch, name, make, limit, size
):
    make(name)
    size = size or Path(name).stat().st_size
    monkeypatch.setattr(limits, limit, size)
    assert all(map(is_right, cli(f"estimate {name} {FLAGS} --json").json["frames"]))
    monkeypatch.setattr(limits, limit, size - 1)
    assert "the limit of" in cli(f"estimate {name} {FLAGS}").refusal()


def test_only_the_chosen_variable_is_loaded(tmp_path):
    others = {f"a{i}": np.zeros((1024, 1024)) for i in range(3)}
    savemat(tmp_path / "y.mat", {"y": grid(), **others}, do_compression=True)
    assert peak_memory(lambda: read_array(tmp_path / "y.mat")) < 4e6


def test_text_takes_a_few_times_its_size(tmp_path):
    rows = "".join(f"{z.real:.6f},{z.imag:.6f}\n" for z in samples())
    peaks = []
    for count in (30, 90):
        (path := tmp_path / "y.csv").write_text("I,Q\n" + rows * count)
        peaks.append(peak_memory(lambda path=path: read_array(path)))
    assert peaks[1] - peaks[0] < 5 * 60 * len(rows)


def test_data_that_is_longer_than_its_stated_shape_is_refused(cli):
    savemat("y.mat", {"y": np.ones((70, 90))})
    whole = Path("y.mat").read_bytes()
    Path("y.mat").write_bytes(whole.replace(struct.pack("<2i", 70, 90), struct.pack("<2i", 7, 9)))
    assert "longer than its stated shape" in cli("estimate y.mat").refusal()


def test_fields_that_are_arrays_count_toward_the_limit(cli):
    with h5py.File("y.h5", "w") as file:
        file.create_dataset("y", (64, 64), [("real", "f8", 2**15), ("imag", "f8", 2**15)])
    assert "past the limit of 67108864 values" in cli("estimate y.h5").refusal()


@pytest.mark.parametrize("error", [MemoryError(), OSError("memory allocation failed for chunk")])
def test_a_lack_of_memory_is_not_blamed_on_the_file(cli, monkeypatch, error):
    def fail(*_, **__):
        raise error

    saving.hdf5("y.h5", y=grid())
    monkeypatch.setattr(h5py.Dataset, "__getitem__", fail)
    run = cli("estimate y.h5")
    assert (run.status, run.err.partition(";")[0]) == (1, "error: ran out of memory")
