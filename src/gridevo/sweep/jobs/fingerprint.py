"""The source behind a result, and its hash, so that results of different code never mix."""

import ast
import hashlib
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path

Sources = Mapping[str, tuple[Path, bytes]]
"""Each module's file and content, by the module's name."""

_PACKAGE = Path(__file__).parents[2]


def content_of(path: Path) -> bytes:
    return path.read_bytes().replace(b"\r\n", b"\n")


def _own_sources() -> Sources:
    return {str(path): (path, content_of(path)) for path in _PACKAGE.rglob("*.py")}


def fingerprint(sources: Sources) -> str:
    """It depends on the contents alone, not on where they lie."""
    digests = sorted(hashlib.sha256(content).hexdigest() for _, content in sources.values())
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:16]


_AT_IMPORT = fingerprint(_own_sources())


@cache
def own_fingerprint() -> str:
    """Of gridevo, as this process runs it."""
    if fingerprint(_own_sources()) != _AT_IMPORT:
        raise ValueError(
            f"gridevo in {_PACKAGE} has changed since it was imported; restart Python, and any "
            "Dask workers"
        )
    return _AT_IMPORT


def sources_of(module: str, root: Path, *, beside: bool) -> Sources:
    """A module under `root`, and what it imports from its package or, if `beside`, from `root`."""
    found, waiting = dict[str, tuple[Path, bytes]](), [module]
    while waiting:
        name = waiting.pop()
        if name in found or not _belongs(name, module, beside):
            continue
        if path := source_file(root, name):
            found[name] = path, content_of(path)
            parent = name.rpartition(".")[0]
            waiting += [parent, *_imports(found[name][1], name if is_package(path) else parent)]
    return found


def source_file(root: Path, module: str) -> Path | None:
    """The file under `root` that holds a module."""
    stem = root.joinpath(*module.split("."))
    candidates = stem / "__init__.py", stem.parent / f"{stem.name}.py"
    return next((path for path in candidates if path.is_file()), None)


def is_package(file: Path) -> bool:
    return file.name == "__init__.py"


def _belongs(name: str, module: str, beside: bool) -> bool:
    top = name.partition(".")[0]
    if name in ("", "gridevo", "__main__") or top in sys.stdlib_module_names:
        return False
    return top == module.partition(".")[0] or (beside and top != "gridevo")


def _imports(source: bytes, package: str) -> list[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return []  # importing it will say what is wrong
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            base = ".".join(filter(None, [above, node.module]))
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return names
