import pytest

from gridevo.files.access import JobError
from gridevo.radio.formats import link_for
from gridevo.radio.payloads import open_payload


@pytest.mark.parametrize("later", [b"a" * 30_000, b"b" * 100_000, b"a" * 100_001])
def test_a_file_that_changes_is_never_sent_whole(tmp_path, later):
    (path := tmp_path / "a.bin").write_bytes(b"a" * 100_000)
    layout, sent = link_for({}).layout, []
    with open_payload(path, layout) as payload:
        packets = payload.packets()
        next(packets)
        path.write_bytes(later)
        with pytest.raises(JobError, match="changed while"):
            sent.extend(packets)
    assert len(sent) + 1 < layout.frames_for(100_000)
    assert all(len(each.content) == layout.capacity for each in sent)
