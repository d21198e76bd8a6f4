import re
from pathlib import Path


def test_the_demo_shows_refined_ahead_of_ge(cli):
    errors = dict(re.findall(r"(\w+): NMSE (\S+) dB", cli("demo").out))
    assert float(errors["refined"]) < float(errors["ge"]) < -20
    assert Path("demo.png").read_bytes().startswith(b"\x89PNG")
