import re

import numpy as np
import pytest

from gridevo import read_array

GRID = np.array([[1.5 + 2j, -0.25 - 1e-3j, 3j], [4 + 0j, 5.5 - 6j, -7e2 + 8j]] * 2)


def table(separator=",", cell="{0.real:g}{0.imag:+g}i", end="\n"):
    return end.join(separator.join(map(cell.format, row)) for row in GRID.tolist()) + end


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        table(),
        table(" ", "({0.real:e}{0.imag:+e}j)"),
        table("\t", end="\r\n"),
        table(end="\r"),
        table(";").replace(".", ","),
        table(cell='"{0.real:g}{0.imag:+g}i"').replace(".", ","),
        table("   ").replace("+", " + "),
        "Réception 2, run 7\n\n" + table(end=",\n,,,\n"),
        table().replace("\n", ",checked\n", 1),
        "```\n" + table() + "```\n",
        re.sub(r"([\d.]+)i", r"j\1", table()),
        "sep=;\n" + table(";").upper(),
        ",0,1,2\n" + "".join(f"{i},{line}\n" for i, line in enumerate(table().split())),
    ],
)
def test_text_as_people_save_it(text, encoding, tmp_path):
    (tmp_path / "y.CSV").write_bytes(text.encode(encoding))
    assert np.array_equal(read_array(tmp_path / "y.CSV"), GRID)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table()[:-12], "line 4"),
        (table().replace("4+0i", "#VALUE!", 1), "line 2, column 1"),
        (table().replace("0+3i", "3 dB", 1), "line 1, column 3"),
        (table(";").replace("1.5", "1,5"), "decimal comma"),
        ("only words\n", "no table of numbers"),
    ],
)
def test_damaged_text_names_the_place(text, cause, tmp_path):
    (tmp_path / "y.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_array(tmp_path / "y.csv")
