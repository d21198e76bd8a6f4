"""A hash of the code behind a result, so that results of different code never mix."""

import ast
import hashlib
import sys
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path


def fingerprint(module: str) -> str:
    """Covers a module's source, and what it imports from its own package or folder."""
    spec = None if module in sys.modules else find_spec(module)
    file = spec.origin if spec else getattr(sys.modules.get(module), "__file__", None)
    if not file or not file.endswith(".py") or not Path(file).is_file():
        raise ValueError(
            f"{module} has no source file to tell its versions apart; put it in a .py file"
        )
    root = Path(file).parents[module.count(".") + (Path(file).stem == "__init__")]
    top = module.partition(".")[0]
    # Beside an installed package lie all the others, which are not its code.
    alone = top == "gridevo" or root.name in ("site-packages", "dist-packages")
    digests, waiting = {}, [Path(file)]
    while waiting:
        path = waiting.pop()
        if path not in digests:
            source = path.read_bytes().replace(b"\r\n", b"\n")
            digests[path] = hashlib.sha256(source).hexdigest()
            for name in _imports(source, ".".join(path.relative_to(root).parts[:-1])):
                if name != "gridevo" and (not alone or name.partition(".")[0] == top):
                    waiting += _files(root, name)
    return hashlib.sha256("".join(sorted(digests.values())).encode()).hexdigest()[:16]


@lru_cache(maxsize=512)
def _imports(source: bytes, package: str) -> list[str]:
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            base = ".".join(filter(None, [above, node.module]))
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return names


def _files(root: Path, name: str) -> list[Path]:
    stem = root.joinpath(*name.split("."))
    candidates = stem.parent / f"{stem.name}.py", stem / "__init__.py"
    return [path for path in candidates if name and path.is_file()]


own_fingerprint = cache(fingerprint)
"""For gridevo's modules, which do not change while it runs."""
