import os

import pytest


@pytest.fixture
def snapshot():
    """Everything in a folder, with each link as where it leads."""

    def take(folder):
        return {
            str(path.relative_to(folder)): os.readlink(path) if path.is_symlink() else path.read_bytes()
            for path in folder.rglob("*")
            if path.is_symlink() or path.is_file()
        }

    return take
