"""Text and numbers as people, MATLAB, NumPy and spreadsheets write them."""

import codecs
import re
from pathlib import Path

from gridevo import limits
from gridevo.files.access import input_size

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


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or a Windows code page, with plain line ends."""
    size = input_size(path)
    if size > limits.MAX_TEXT_BYTES:
        raise ValueError(
            f"{path} has {size} bytes, past the limit of {limits.MAX_TEXT_BYTES} for text; "
            "save it as .npy or .mat"
        )
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 3:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every code page, so a wrong guess only garbles titles.
        text = "\0" if encoding else data.decode("cp1252", "replace")
    if "\0" in text:
        raise ValueError(f"{path} is not text, or is cut off; check the file and its extension")
    return re.sub(r"\r+\n|\r", "\n", text.translate(_LOOKALIKES))


def parse_number(cell: str) -> complex | None:
    """The number that `cell` spells, or None. A comma is a decimal mark.

    >>> [parse_number(cell) for cell in ("1.5 - 2i", "(1e1+-2j)", "0,5", "1 2", "1.234,5")]
    [(1.5-2j), (10-2j), (0.5+0j), None, None]
    """
    text = cell.strip().lower()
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
    if text.endswith("i"):
        text = text[:-1] + "j"
    return complex(text) if _COMPLEX.fullmatch(text) else None
