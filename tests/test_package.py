"""Rules for the package as a whole."""

import ast
import subprocess
import sys
import zipfile
from pathlib import Path

import gridevo

ROOT = Path(__file__).parents[1]
SOURCE = Path(gridevo.__file__).parent

# A part may import only from the rows above its own.
LAYERS = [
    "arrays limits notices printing",
    "checks",
    "kernels",
    "model",
    "theory",
    "interference",
    "files coding",
    "channels detectors",
    "estimators",
    "radio",
    "files.grids plots",
    "sweep",
    "report",
    "cli sionna",
    "__init__ __main__",
]
ROWS = {name: row for row, names in enumerate(LAYERS) for name in names.split()}


def part_of(names):
    """Cutting frames from a recording takes the radio's filters, so it has a row of its own."""
    if names[0] in gridevo.__all__:
        return "__init__"
    return ".".join(names[:2]) if ".".join(names[:2]) in ROWS else names[0]


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("gridevo"):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for name in names:
            if name.partition(".")[0] == "gridevo" and name != "gridevo.__version__":
                yield part_of([*name.split(".")[1:], "__init__"])


def test_imports_go_one_way():
    for path in SOURCE.rglob("*.py"):
        part = part_of(path.relative_to(SOURCE).with_suffix("").parts)
        # Commands may use the public interface, as any user's program does.
        allowed = {part, "__init__"} if part == "cli" else {part}
        for other in set(imported_parts(path)) - allowed:
            assert ROWS[other] < ROWS[part] or path.name == "__init__.py", f"{path} imports {other}"


def test_every_public_name_loads_and_is_documented():
    pages = (ROOT / "docs").glob("*.md")
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    for name in gridevo.__all__:
        assert getattr(gridevo, name) is not None
        assert f"`{name}" in manual, name


def test_help_needs_no_numerical_library():
    code = "import sys, gridevo.cli; print(sorted({'numpy', 'numba'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_wheel_holds_every_source_and_table_and_no_cache(tmp_path):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(tmp_path / f"gridevo-{gridevo.__version__}-py3-none-any.whl") as wheel:
        packed = {name for name in wheel.namelist() if name.startswith("gridevo/")}
    files = [path for path in SOURCE.rglob("*.*") if "__pycache__" not in path.parts]
    assert packed == {path.relative_to(SOURCE.parent).as_posix() for path in files}


def test_the_citation_names_this_version():
    assert f"\nversion: {gridevo.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
