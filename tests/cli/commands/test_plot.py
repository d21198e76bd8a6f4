import re
import shutil
from pathlib import Path

import pytest
from released import release


@pytest.fixture
def records(cli):
    Path("old").mkdir()
    shutil.copyfile(release(1) / "sweep/records.jsonl", "old/records.jsonl")
    return Path("old/records.jsonl").read_bytes()


def test_release_1s_records_alone_give_pictures_for_a_column(cli, records):
    assert cli("plot old").status == 0
    assert {path.stem for path in Path("old").glob("*.pdf")} == {"nmse", "time", "ber", "delivered"}
    pdf = Path("old/nmse.pdf").read_bytes()
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf)
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    assert Path("old/records.jsonl").read_bytes() == records


def test_methods_axes_and_formats_can_be_chosen(cli, records):
    for _ in range(2):
        line = "plot old --out new --format svg --format png --method omp --x ebn0_db --y fer"
        assert cli(line).out.split()[1::2] == [str(Path(f"new/fer.{x}")) for x in ("svg", "png")]
    texts = re.findall("<!-- (.*) -->", Path("new/fer.svg").read_text())
    assert {"omp", "Eb/N0 (dB)", "frame error rate"} <= set(texts)
    assert "refined" not in texts


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("plot old --method refind", "did you mean 'refined'"),
        ("plot old --y nmse", "did you mean 'nmse_db'"),
        ("plot old --where snr_db=15", "choose from: 10, 20"),
        ("plot old --format eps", "choose from: pdf"),
        ("plot nowhere", "name the --out folder of a sweep"),
        ("plot old", "time.pdf, which gridevo did not write"),
    ],
)
def test_a_refusal_changes_nothing(cli, records, line, cause):
    Path("old/time.pdf").write_text("mine")
    assert cause in cli(line).refusal()
    assert sorted(path.name for path in Path("old").iterdir()) == ["records.jsonl", "time.pdf"]
