import csv
import re
from pathlib import Path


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
