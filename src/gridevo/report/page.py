"""One HTML page that holds its own pictures."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from gridevo.files.access import written

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem;
       color: #1a1a1a; background: white }
h2 { margin-top: 2.5rem; font-size: 1.25rem }
img { max-width: 100%; max-height: 34rem }
summary { cursor: pointer; color: #005a8c }
.numbers { overflow-x: auto }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 0.6rem; text-align: right; border-bottom: 1px solid #ddd;
         white-space: nowrap }
th:first-child, td:first-child { text-align: left }
"""


@dataclass(frozen=True)
class Section:
    """A heading and a paragraph, then a picture, a table, or both."""

    title: str
    text: str
    picture: Path | None = None
    table: Sequence[Mapping[str, str]] = ()


def write_page(path: Path, title: str, introduction: str, sections: Sequence[Section]) -> None:
    """All text is escaped."""
    body = "\n".join(map(_section, sections))
    page = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1><p>{escape(introduction)}</p>\n{body}\n</body></html>\n"
    )
    with written(path) as file:
        file.write(page.encode())


def _section(section: Section) -> str:
    parts = [f"<h2>{escape(section.title)}</h2><p>{escape(section.text)}</p>"]
    if section.picture:
        data = base64.b64encode(section.picture.read_bytes()).decode()
        parts.append(f'<img alt="{escape(section.title)}" src="data:image/png;base64,{data}">')
    if section.table:
        head = "".join(f"<th>{escape(name)}</th>" for name in section.table[0])
        rows = "".join(
            "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row.values()) + "</tr>"
            for row in section.table
        )
        table = f'<div class="numbers"><table><tr>{head}</tr>{rows}</table></div>'
        parts.append(
            f"<details><summary>Numbers</summary>{table}</details>" if section.picture else table
        )
    return "".join(parts)
