"""The real stocks and other programs' results, which are not ours to distribute."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def is_there(folder: Path, product: Path) -> bool:
    """Whether a folder of shared data exists. If not, say what is skipped."""
    if not folder.is_dir():
        print(f"Skipped {product.relative_to(ROOT)}: it needs {folder}.")
    return folder.is_dir()
