import os
from pathlib import Path


def hold(name, monkeypatch):
    """As on Windows while a file of this name is open: it can be neither moved nor replaced."""
    replace = os.replace

    def refusing(source, target):
        if name in (Path(source).name, Path(target).name):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
