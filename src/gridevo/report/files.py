"""The files of `reproduce`, and which of them in a folder are gridevo's."""

from pathlib import Path

from gridevo.sweep.storage.folder import CHECKSUMS, EARLIER_CHECKSUMS, Folder
from gridevo.sweep.storage.store import has_records

PAGE, TITLE = "report.html", "Grid evolution, reproduced"
_FIGURES = (
    "fission",
    "complexity",
    "convergence",
    "nmse_snr",
    "nmse_snr_no_data",
    "nmse_resolution",
    "bounds",
)
_FILES = [*(f"{name}.{kind}" for name in _FIGURES for kind in ("png", "pdf", "csv")), PAGE]


def report_folder(path: Path) -> Folder:
    """The folder, unless something in it stands in the way of the report."""
    folder = Folder(path, lambda: _implied(path))
    folder.check(_FILES)
    return folder


def _implied(path: Path) -> list[str]:
    """Release 1 kept no checksums. It wrote one figure before the sweeps, and the page last."""
    has_checksums = (path / CHECKSUMS).exists() or (path / EARLIER_CHECKSUMS).exists()
    if has_checksums or not has_records(path / "sweeps" / "iterations"):
        return []
    page = path / PAGE
    finished = page.is_file() and f"<title>{TITLE}</title>".encode() in page.read_bytes()
    return _FILES if finished else _FILES[:3]
