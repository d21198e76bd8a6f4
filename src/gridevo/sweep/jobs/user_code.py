"""A user's module, read once and run from that copy: what is hashed is what every worker runs."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from gridevo.sweep.jobs.fingerprint import Sources, fingerprint, is_package, source_file, sources_of


@dataclass(frozen=True)
class UserCode:
    """The source of a module under `root`, with that of the user's modules that it imports."""

    module: str
    root: Path
    sources: Sources

    @classmethod
    def read(cls, module: str, folder: Path) -> "UserCode":
        """Look in `folder`, in the current folder, and among installed packages."""
        for root in _roots(module, folder):
            # Beside an installed package lie all the others, which are not its code.
            beside = root.name not in ("site-packages", "dist-packages")
            if sources := sources_of(module, root, beside=beside):
                return cls(module, root, sources)
        if module.partition(".")[0] in (*sys.stdlib_module_names, "__main__"):
            raise ImportError(f"Python itself has a module {module}; give yours another name")
        raise ImportError(f"found no {module.replace('.', '/')}.py")

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.sources)

    def load(self) -> ModuleType:
        """The module. Whatever this process has of another version is dropped first."""
        if _importer not in sys.meta_path:
            sys.meta_path.insert(0, _importer)
        if str(self.root) not in sys.path:
            sys.path.append(str(self.root))
        _importer.serve(self)
        return importlib.import_module(self.module)


@contextmanager
def imports_restored() -> Iterator[None]:
    """Afterwards the caller has the modules that it had, and imports from its files again."""
    before = dict(sys.modules)
    try:
        yield
    finally:
        if _importer in sys.meta_path:
            sys.meta_path.remove(_importer)
        for name in _importer.replaced:
            sys.modules.pop(name, None)
        sys.modules.update({name: before[name] for name in _importer.replaced & before.keys()})
        _importer.clear()


class _Importer:
    """Serves imports from the copies, also those that an estimator makes as it runs."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.replaced: set[str] = set()
        self._served: list[UserCode] = []

    def serve(self, code: UserCode) -> None:
        if code in self._served:
            return
        self._served = [code, *(other for other in self._served if _agree(code, other))]
        # A folder without __init__.py has no source, but it too holds on to its old modules.
        names = {
            name.rsplit(".", up)[0] for name in code.sources for up in range(name.count(".") + 1)
        }
        for name in names - {"gridevo"}:
            sys.modules.pop(name, None)
            self.replaced.add(name)

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        for code in self._served:
            if name in code.sources:
                path, content = code.sources[name]
                return spec_from_file_location(name, path, loader=_Loader(name, path, content))
        return None


def _agree(one: UserCode, other: UserCode) -> bool:
    return all(other.sources.get(name, own) == own for name, own in one.sources.items())


class _Loader(SourceFileLoader):
    """It reads no .pyc, which would miss an edit of the same length within the same second."""

    def __init__(self, name: str, path: Path, content: bytes) -> None:
        super().__init__(name, str(path))
        self._content = content

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._content, self.path, "exec", dont_inherit=True)


_importer = _Importer()


def _roots(module: str, folder: Path) -> Iterator[Path]:
    places = [Path(each).resolve() for each in (str(folder), ".", *sys.path)]
    yield from (place for place in places if source_file(place, module))
    top = module.partition(".")[0]
    # An editable install may be found by a hook, and not on the path.
    if top != "__main__" and (spec := find_spec(top)) and spec.origin and spec.has_location:
        yield Path(spec.origin).parents[is_package(Path(spec.origin))]
