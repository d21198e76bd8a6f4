import hashlib
import io
from dataclasses import replace
from types import SimpleNamespace

import pytest

from gridevo.radio.assembly import Assembly, FileSink, PipeSink
from gridevo.radio.formats import link_for
from gridevo.radio.packets import Packet

LINK = link_for({})
SIZE = LINK.layout.capacity


def assembled(sink, *frames):
    """Each frame is its number and its packet, or None if it is damaged."""
    file = io.BytesIO()
    assembly = Assembly(LINK, sink := sink(file))
    for number, packet in frames:
        assembly.add(SimpleNamespace(packet=packet, start=50 + number * LINK.burst_length))
    sink.close(assembly.total)
    return assembly, file.getvalue().ljust(assembly.total, b"\0")


def frame(number, total=None, tag=1):
    """Of a live payload, unless it has a `total`."""
    length = total or (number + 1) * SIZE
    content = bytes([number + 1]) * min(SIZE, length - number * SIZE)
    return number, Packet(tag, number, length, content, open_ended=total is None)


@pytest.mark.parametrize("sink", [FileSink, PipeSink])
def test_a_live_payload_is_open_until_its_last_frame(sink):
    frames = [(0, None), frame(1), (2, None), frame(3, tag=9), frame(4)]
    assembly, _ = assembled(sink, *frames)
    assert (assembly.open_ended, assembly.foreign, assembly.lost()) == (True, 1, ([0, 2], [3]))
    assembly, content = assembled(sink, *frames, frame(5, 5 * SIZE + 2))
    assert not assembly.open_ended
    assert content == b"".join(bytes([each]) * SIZE for each in (0, 2, 0, 0, 5)) + b"\6\6"


def test_a_live_payload_without_its_end_is_not_complete():
    assembly, _ = assembled(FileSink, frame(0), frame(1))
    assert (assembly.lost(), assembly.complete) == (([], []), False)


@pytest.mark.parametrize(("sink", "missing"), [(FileSink, []), (PipeSink, [0])])
def test_a_frame_that_comes_too_late_for_a_pipe_stays_lost(sink, missing):
    assembly, content = assembled(sink, frame(1, 2 * SIZE), frame(0, 2 * SIZE), frame(1, 2 * SIZE))
    assert assembly.lost() == ([], missing)
    assert content == bytes([not missing]) * SIZE + b"\2" * SIZE


def test_the_same_tag_with_another_length_is_another_payload():
    assembly, content = assembled(FileSink, frame(0, SIZE + 1), frame(1, SIZE + 2))
    assert (assembly.foreign, content[SIZE:]) == (1, b"\0")


@pytest.mark.parametrize("sink", [FileSink, PipeSink])
def test_a_whole_file_must_match_its_tag(sink):
    tag = int.from_bytes(hashlib.sha256(b"\1" * SIZE + b"\2" * SIZE).digest()[:2])
    first, second = frame(0, 2 * SIZE, tag), frame(1, 2 * SIZE, tag)
    other = 1, replace(second[1], content=b"x" * SIZE)
    assert not assembled(sink, first, other)[0].complete
    assembly, _ = assembled(sink, first, second, other)
    assert (assembly.complete, assembly.foreign) == (True, 1)


def test_a_live_payloads_repeats_must_agree():
    frames = frame(0), frame(1, SIZE + 5)
    assert assembled(FileSink, *frames, frames[0])[0].complete
    other = 0, replace(frames[0][1], content=b"x" * SIZE)
    assert not assembled(FileSink, *frames, other)[0].complete
