import pytest

from gridevo import Frame, read_frame

CLEAN = 'waveform = "rcp"\nprefix_length = 4\npilot = [3, 9]\npilot_value = "3+4j"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN.upper(),
        "[frame]\r\n" + CLEAN.replace("\n", "\r\n").replace("_", "-"),
        CLEAN.replace('"3+4j"', "[3, 4]").replace("[3, 9]", '"3,9"'),
    ],
)
def test_a_frame_as_people_type_it(text, encoding, tmp_path):
    (tmp_path / "f.toml").write_bytes(text.encode(encoding))
    expected = Frame(waveform="rcp", prefix_length=4, pilot=(3, 9), pilot_value=3 + 4j)
    assert read_frame(tmp_path / "f.toml") == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("max_dealy = 3", "did you mean 'max_delay'"),
        ("waveform = rcp", "straight quotes"),
        ('subcarrier_spacing = "15,000"', "must be a number"),
        ("max_delay = 3\nMax_Delay = 2", "twice"),
    ],
)
def test_a_bad_file_names_the_cause(text, cause, tmp_path):
    (tmp_path / "f.toml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_frame(tmp_path / "f.toml")
