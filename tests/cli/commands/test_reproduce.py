import csv
import re
from pathlib import Path

import pytest

from gridevo.report.reproduce import report_folder


def test_every_figure_is_written_and_the_page_stands_alone(cli):
    assert cli("reproduce --out out --frames 2").status == 0
    page, pictures = Path("out/report.html").read_text("utf-8"), list(Path("out").glob("*.png"))
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * 7
    assert len(pictures) == 7
    for picture in pictures:
        assert picture.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert picture.with_suffix(".csv").exists()
    rows = csv.DictReader(Path("out/nmse_snr.csv").read_text().splitlines())
    ge = [float(row["mean NMSE (dB)"]) for row in rows if row["curve"] == "GE"]
    assert ge[0] > ge[-1] + 8

    Path("out/bounds.pdf").write_text("retouched")
    assert "holds bounds.pdf, which" in cli("reproduce --out out --frames 2").refusal()
    # Without its list of files, it is a folder of release 1.
    Path("out/.gridevo.sha256").unlink()
    assert report_folder(Path("out")).owns("nmse_snr.csv")


@pytest.mark.parametrize(
    "name", ["report.html", "fission.csv", "bounds.png", "sweeps", "sweeps/bounds/nmse.png"]
)
def test_a_clash_is_refused_before_any_work(cli, name):
    mine = Path("out", name)
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    assert mine.name in cli("reproduce --out out --frames 2").refusal()
    assert [path for path in Path("out").rglob("*") if path.is_file()] == [mine]
    assert mine.read_text() == "mine"
