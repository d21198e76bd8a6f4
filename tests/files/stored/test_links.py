import pytest

from gridevo.files.stored.paths import read_links

CLEAN = "link,delay_s,doppler_hz,gain_re,gain_im\n1,1.5e-6,-20.5,0.5,-1\n1,0,7,2,0\n"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.upper(),
        CLEAN.replace(",", ";").replace(".", ","),
        "My paths\n\n" + CLEAN.replace(",", "\t").replace("delay_s", "Delay (s)"),
        "gain_im,note,gain_re,doppler_hz,delay_s\n-1,a,0.5,-20.5,1.5e-6\n0,b,2,7,0",
    ],
)
def test_paths_as_people_save_them(text, tmp_path):
    (tmp_path / "p.csv").write_text(text, "utf-16")
    ((*link, angles),) = read_links(tmp_path / "p.csv")
    assert angles is None
    assert [each.tolist() for each in link] == [[0.5 - 1j, 2], [-20.5, 7], [1.5e-6, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("delay_s", "delay"), "named delay_s"),
        (CLEAN.replace(".", ","), "decimal commas"),
        (CLEAN.replace("7", "nan"), "line 3"),
    ],
)
def test_a_bad_table_names_the_cause(text, cause, tmp_path):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_links(tmp_path / "p.csv")


@pytest.mark.parametrize("name", ["Link ID", "link_id", "linkNo", "frame", "UE index"])
def test_links_are_told_apart_under_any_usual_name(name, tmp_path):
    (tmp_path / "p.csv").write_text(CLEAN.replace("link", name) + "2,0,1,1,0\n")
    assert [len(gains) for gains, *_ in read_links(tmp_path / "p.csv")] == [2, 1]


def test_padding_and_a_row_of_units_are_left_out(tmp_path):
    header, *rows = CLEAN.splitlines()
    (path := tmp_path / "p.csv").write_text("\n".join([header, "-,s,[Hz],,-", *rows, "1,-1,0,0,0"]))
    assert read_links(path)[0][2].tolist() == [1.5e-6, 0]
    path.write_text("\n".join([header, "-,ns,Hz,-,-", *rows]))
    with pytest.raises(ValueError, match="delay_s in 'ns'"):
        read_links(path)
