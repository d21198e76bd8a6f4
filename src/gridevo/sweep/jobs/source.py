"""The source behind a result, gridevo's and a user's, so that results of other code never mix."""

import ast
import hashlib
import importlib
import py_compile
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType

Sources = Mapping[str, tuple[Path, bytes]]
"""Each module's file and content, by the module's name."""

_PACKAGE = Path(__file__).parents[2]

_loaded: dict[str, tuple[Path, bytes]] = {}
"""The version of each user's module that this process runs, or will when it is imported."""


def _content_of(path: Path) -> bytes:
    return path.read_bytes().replace(b"\r\n", b"\n")


def _own_sources() -> Sources:
    paths = [*_PACKAGE.rglob("*.py"), *_PACKAGE.rglob("*.txt")]  # the standards' tables too
    return {str(path): (path, _content_of(path)) for path in paths}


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


def _sources_of(module: str, root: Path, *, beside: bool) -> Sources:
    """A module under `root`, and what it imports from its package or, if `beside`, from `root`."""
    found, waiting = dict[str, tuple[Path, bytes]](), [module]
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        is_pythons = name in ("", "gridevo", "__main__") or top in sys.stdlib_module_names
        is_users = top == module.partition(".")[0] or (beside and top != "gridevo")
        if name not in found and is_users and not is_pythons and (path := _source_file(root, name)):
            found[name] = path, _content_of(path)
            parent = name.rpartition(".")[0]
            waiting += [parent, *_imports(found[name][1], name if _is_package(path) else parent)]
    return found


def _source_file(root: Path, module: str) -> Path | None:
    """The file under `root` that holds a module."""
    stem = root.joinpath(*module.split("."))
    candidates = stem / "__init__.py", stem.parent / f"{stem.name}.py"
    return next((path for path in candidates if path.is_file()), None)


def _is_package(file: Path) -> bool:
    return file.name == "__init__.py"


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


@dataclass(frozen=True)
class UserCode:
    """A user's module under `root` and its imports, read once: what is hashed is what runs."""

    module: str
    root: Path
    sources: Sources

    @classmethod
    def read(cls, module: str, folder: Path) -> "UserCode":
        """Look in `folder`, in the current folder, and among installed packages."""
        for root in _roots(module, folder):
            # Beside an installed package lie all the others, which are not its code.
            beside = root.name not in ("site-packages", "dist-packages")
            if sources := _sources_of(module, root, beside=beside):
                return cls(module, root, sources)
        if module.partition(".")[0] in (*sys.stdlib_module_names, "__main__"):
            raise ImportError(f"Python itself has a module {module}; give yours another name")
        raise ImportError(f"found no {module.replace('.', '/')}.py")

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.sources)

    def load(self) -> ModuleType:
        """The module, from its own files or, where they are absent or have changed, from a copy."""
        if any(_loaded.get(name) != source for name, source in self.sources.items()):
            is_intact = all(_holds(path, content) for path, content in self.sources.values())
            sys.path.insert(0, str(self.root if is_intact else self._copy()))
            # A .pyc would hide an edit of the same length within the same second.
            for path, _ in self.sources.values() if is_intact else ():
                with suppress(OSError):
                    py_compile.compile(str(path), quiet=2)
            for name in _with_parents(self.sources):
                sys.modules.pop(name, None)
            _loaded.update(self.sources)
            importlib.invalidate_caches()
        return importlib.import_module(self.module)

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Refuse the work of a block that imports one of the modules after it has been edited."""
        awaited = self.sources.keys() - sys.modules.keys()
        yield
        for name in awaited & sys.modules.keys():
            if not _holds(Path(str(sys.modules[name].__file__)), self.sources[name][1]):
                del _loaded[name]
                raise ValueError(f"{name} changed while the sweep ran; run the sweep again")

    def _copy(self) -> Path:
        """With links to whatever else lies beside the sources, such as weights."""
        root = Path(_scratch().name, self.fingerprint)
        copies = {path: root / path.relative_to(self.root) for path, _ in self.sources.values()}
        for path, content in self.sources.values():
            copies[path].parent.mkdir(parents=True, exist_ok=True)
            copies[path].write_bytes(content)
        for path, copy in copies.items():
            for other in path.parent.glob("[!_]*"):
                with suppress(OSError):
                    copy.with_name(other.name).symlink_to(other)
        return root


@contextmanager
def imports_restored() -> Iterator[None]:
    """Afterwards the caller has the modules and the search path that it had."""
    modules, search_path = dict(sys.modules), list(sys.path)
    try:
        yield
    finally:
        for name in _with_parents(_loaded):
            sys.modules.pop(name, None)
            sys.modules.update({name: modules[name]} if name in modules else {})
        sys.path[:] = search_path
        _loaded.clear()


@cache
def _scratch() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="gridevo-")


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and _content_of(path) == content


def _with_parents(sources: Sources) -> set[str]:
    """A folder without __init__.py has no source, but it too holds on to its old modules."""
    names = {name.rsplit(".", up)[0] for name in sources for up in range(name.count(".") + 1)}
    return names - {"gridevo"}


def _roots(module: str, folder: Path) -> Iterator[Path]:
    places = [Path(each).resolve() for each in (str(folder), ".", *sys.path)]
    yield from (place for place in places if _source_file(place, module))
    top = module.partition(".")[0]
    # An editable install may be found by a hook, and not on the path.
    if top != "__main__" and (spec := find_spec(top)) and spec.origin and spec.has_location:
        yield Path(spec.origin).parents[_is_package(Path(spec.origin))]
