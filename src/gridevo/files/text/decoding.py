"""Text and numbers as people, MATLAB, NumPy and spreadsheets write them."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from gridevo import limits
from gridevo.files.access import LimitError, input_size

BLOCK = 2**18
"""Characters that are handled at once."""

_CODE_PAGE = ("cp1252", "replace")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\ufeff": None, "\u200b": None, "\x1a": None}
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
)
_REAL = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)"
_COMPLEX = re.compile(
    rf"[-+]?{_REAL}|(?:[-+]?{_REAL}[-+]|[-+]?){_REAL}j|[-+]?{_REAL}[-+]j", re.ASCII
)
_UNIT_FIRST = re.compile(r"(?<=[\d.][-+])[ij] ?\*? ?([\d.]+(?:e[-+]?\d+)?)$")  # as in 1+j2


class NotTextError(ValueError):
    """The file is binary."""


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or a Windows code page, with plain line ends."""
    return "".join(text_blocks(path))


def text_blocks(path: Path) -> Iterator[str]:
    """`read_text` in blocks of whole lines, so that a large file is never held at once."""
    with path.open(encoding=_encoding(path), errors="replace", newline="") as file:
        while block := file.read(BLOCK) + file.readline():
            if not block.isascii() or "\x1a" in block:
                block = block.translate(_LOOKALIKES)
            yield re.sub(r"\r+\n|\r", "\n", block) if "\r" in block else block


def check_text_size(path: Path, size: int) -> None:
    """Refuse text that is past the limit."""
    if size > limits.MAX_TEXT_BYTES:
        raise LimitError(
            f"{path} is past the limit of {limits.MAX_TEXT_BYTES} bytes "
            f"({limits.MAX_TEXT_BYTES >> 20} MiB) for text; save it as .npy or .mat"
        )


def _encoding(path: Path) -> str:
    size = input_size(path)
    with path.open("rb") as file:
        head = file.read(400)
    wide = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if wide is None and head.count(0) > len(head) / 3:
        wide = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    # Digits are the same in every code page, so a wrong guess only garbles titles.
    for encoding, errors in [(wide, "strict")] if wide else [("utf-8", "strict"), _CODE_PAGE]:
        with suppress(UnicodeError), path.open(encoding=encoding, errors=errors) as file:
            while (block := file.read(BLOCK)) and not _is_binary(block):
                check_text_size(path, size)
            if not block:
                return encoding
    raise NotTextError(f"{path} is not text, or is cut off; check the file and its extension")


def _is_binary(block: str) -> bool:
    start = block[:2000]
    controls = len(re.findall(r"[\x01-\x08\x0e-\x19]", start))
    foreign = len(start) - len(start.encode("ascii", "ignore"))
    unbroken = len(start) > 200 and "\n" not in start
    return "\0" in block or controls > 8 or (unbroken and foreign > len(start) / 3)


def parse_number(cell: str) -> complex | None:
    """The number that `cell` spells, or None. A comma is a decimal mark.

    >>> [parse_number(cell) for cell in ("1.5 - 2i", "(1e1+-2j)", "0,5", "1 2", "1.234,5")]
    [(1.5-2j), (10-2j), (0.5+0j), None, None]
    """
    text = cell.strip().lower().replace("im", "j")
    if text[:1] == "(" and text[-1:] == ")":
        text = text[1:-1].strip()
        # Accountants write a negative number this way.
        if not text.endswith(("i", "j")):
            return None
    if "," in text and "." in text:
        return None
    if " " in text or "*" in text:
        text = re.sub(r" *([-+]) *", r"\1", re.sub(r" *\*? *(?=[ij]$)", "", text))
    text = text.replace(",", ".").replace("+-", "-")
    text = _UNIT_FIRST.sub(r"\1j", text)
    if text.endswith("i"):
        text = text[:-1] + "j"
    return complex(text) if _COMPLEX.fullmatch(text) else None
