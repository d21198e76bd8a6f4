"""MkDocs hooks: the pages that are not stored under docs/, and equations as MathML.

The Markdown is written to be read in the repository too. So the README becomes the home page, and
a file that a page links to outside docs/ gets a page that lists it.
"""

import ast
import html
import posixpath
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]

# Each page of the reference: its title, and the parts of the package whose public names it holds.
_REFERENCE = {
    "model": ("Frames and paths", "model files loading"),
    "estimators": ("Estimation", "estimators notices"),
    "detectors": ("Detection and coding", "detectors interference coding radio"),
    "channels": ("Simulation and bounds", "channels theory"),
    "sweep": ("Running sweeps", "sweep"),
    "plots": ("Plotting", "plots"),
}
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[)#])")
_MATH_FENCE = re.compile(r"^```math\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files, config):
    stored = {page.src_uri: f"docs/{page.src_uri}" for page in files.documentation_pages()}
    pages, linked = _reference(), set()
    for uri, path in (stored | {"index.md": "README.md"}).items():
        pages[uri] = _relinked(path, uri, linked)
    pages |= {_uri_of(path): _listing(path) for path in linked if _is_outside(path)}
    for uri, text in pages.items():
        if uri in stored:
            files.remove(files.get_file_from_path(uri))
        files.append(File.generated(config, uri, content=text))
    return files


def on_page_markdown(markdown, **_):
    return _MATH_FENCE.sub(r"$$\n\1$$", markdown)


def on_page_content(content, page, **_):
    def mathml(match):
        latex = html.unescape(match[2])
        markup = convert(latex, display="block" if match[1] == "div" else "inline")
        if unknown := re.search(r"\\[A-Za-z]+", markup):
            raise PluginError(f"{page.file.src_uri}: cannot render {unknown[0]} in {latex}")
        return f'<{match[1]} class="equation">{markup}</{match[1]}>'

    return _MATH.sub(mathml, content)


def _reference():
    """Every name of `__init__.pyi`, so that none is listed twice or forgotten. Functions lead."""
    stub = ast.parse((ROOT / "src/gridevo/__init__.pyi").read_text("utf-8"))
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    parts = {
        alias.name: "plots" if alias.name.startswith("plot_") else node.module.split(".")[0]
        for node in imports
        for alias in node.names
    }
    pages = {name: f"# {title}\n" for name, (title, _) in _REFERENCE.items()}
    homes = {part: name for name, (_, held) in _REFERENCE.items() for part in held.split()}
    order = list(homes)
    for name in sorted(parts, key=lambda x: (x.isupper(), order.index(parts[x]), x.swapcase())):
        pages[homes[parts[name]]] += f"\n::: gridevo.{name}\n"
    return {f"api/{name}.md": text for name, text in pages.items()}


def _relinked(path, uri, linked):
    """The text at `path`, with its links as seen from `uri`. Their targets join `linked`."""

    def moved(match):
        target = posixpath.normpath(posixpath.join(posixpath.dirname(path), match[0]))
        if not (ROOT / target).exists():
            return match[0]  # for MkDocs to report
        linked.add(target)
        return posixpath.relpath(_uri_of(target), posixpath.dirname(uri) or ".")

    return _LINK.sub(moved, (ROOT / path).read_text("utf-8"))


def _is_outside(path):
    return path != "README.md" and not re.match("docs/(?!tools/)", path)


def _uri_of(path):
    if _is_outside(path):
        return f"source/{path.replace('/.', '/').lstrip('.')}.md"
    return "index.md" if path == "README.md" else path.removeprefix("docs/")


def _listing(path):
    """A file's text, or the names in a folder."""
    source = ROOT / path
    if source.is_dir():
        text = "\n".join(sorted(each.name for each in source.glob("[!_.]*")))
    else:
        text = source.read_text("utf-8")
    language = source.suffix[1:] or "text"
    return f"---\nsearch: {{exclude: true}}\n---\n# `{path}`\n\n````{language}\n{text}\n````\n"
