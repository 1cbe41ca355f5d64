import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.readers.encoding import decode

TEXT = "name: café – 5 µs\nload: 0.5\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_a_windows_byte_in_a_utf8_file_spoils_nothing_else():
    assert decode("é ".encode() + "ü".encode("cp1252")) == "é ü"


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.sampled_from([b"", b"\xff\xfe", b"\xfe\xff", b"\xff\xfe\0\0"]), st.binary())
def test_any_bytes_give_text_that_can_be_printed(mark, data):
    assert b"\r" not in decode(mark + data).encode("utf-8")
