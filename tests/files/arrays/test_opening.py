import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from outside import data
from scipy import io, sparse

from gridevo import read_array

TURNS = [np.exp(1j * np.pi * np.arange(9) / 4)]


@pytest.mark.parametrize(
    ("name", "key", "expected"),
    [
        ("testcomplex_4.2c_SOL2", None, TURNS),
        ("testcomplex_6.1_SOL2", None, TURNS),
        ("testcomplex_7.4_GLNX86", "testcomplex", TURNS),
        ("teststruct_7.4_GLNX86", None, (1 + 1j) * np.array([[2**0.5, np.e, np.pi]])),
        ("matjl_complex_v7.3", None, [[1, -1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, 1j]]),
        ("matjl_array_v7.3", "a2x2", [[1, 3], [4, 2]]),
    ],
)
def test_mat_files_of_other_programs(name, key, expected):
    found = read_array(data(f"formats/{name}.mat"), key)
    assert found.shape == np.shape(expected)
    assert np.allclose(found, expected)


def test_a_sparse_array_and_a_grid_of_other_programs():
    found = read_array(data("formats/testsparsecomplex_7.4_GLNX86.mat"))
    assert (found.shape, np.count_nonzero(found)) == ((3, 5), 7)
    grid = read_array(data("formats/otfs_pilot_tf_32x32.mat"), "Xtf")
    assert (grid.shape, grid[0, 0]) == ((32, 32), pytest.approx(-0.09375 + 0.03125j))


def test_structs_and_cells_are_named_as_in_matlab(tmp_path):
    grid, cell = np.arange(6).reshape(2, 3) * 1j, np.empty(2, object)
    cell[:] = [grid, 2 * grid]
    io.savemat(tmp_path / "a.mat", {"s": {"t": {"y": 3 * grid}}, "c": cell})
    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        file["s/t/y"] = np.rec.fromarrays([grid.real.T, 3 * grid.imag.T], names="real,imag")
    for name in ("a.mat", "b.mat"):
        assert np.array_equal(read_array(tmp_path / name, "s.t.y"), 3 * grid)
    assert np.array_equal(read_array(tmp_path / "a.mat", "c{2}"), 2 * grid)


def huge_npz(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as z, z.open("y.npy", "w") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**5, 10**5)}
        np.lib.format.write_array_header_1_0(file, header)


def huge_hdf5(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("y", (10**5, 10**5), float, compression="gzip")


def huge_sparse(path):
    io.savemat(path, {"y": sparse.csc_array((10**8, 100))}, do_compression=True)


def huge_mat(path, inside_struct=False):
    io.savemat(path, {"y": {"z": np.ones((7, 9))} if inside_struct else np.ones((7, 9))})
    whole = path.read_bytes()
    body = whole[136:].replace(struct.pack("<2i", 7, 9), struct.pack("<2i", 20000, 20000))
    packed = zlib.compress(struct.pack("<2I", 14, 8 * 20000**2 + 200) + body)
    path.write_bytes(whole[:128] + struct.pack("<2I", 15, len(packed)) + packed)


@pytest.mark.parametrize(
    "make", [huge_npz, huge_hdf5, huge_sparse, huge_mat, lambda path: huge_mat(path, True)]
)
def test_a_small_file_that_declares_a_huge_array_is_refused_unread(make, tmp_path):
    make(path := tmp_path / "y.mat")
    tracemalloc.start()
    with pytest.raises(ValueError, match="past the limit"):
        read_array(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_matlabs_objects_beside_an_array_are_passed_over(tmp_path):
    theirs = Path(io.matlab.__file__).parent / "tests" / "data" / "some_functions.mat"
    if not theirs.exists():
        pytest.skip("SciPy was installed without its test data")
    assert read_array(theirs, "a") == -3.9
