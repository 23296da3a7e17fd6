"""Replacing a file that a reader may hold open, which Windows refuses for as long as it is held."""

import os
import time
from collections.abc import Callable
from pathlib import Path

_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 4.0)  # s


def patiently(action: Callable[[], object]) -> None:
    for pause in _PAUSES:
        try:
            action()
            return
        except PermissionError:
            time.sleep(pause)
    action()


def replace_file(source: Path, target: Path) -> None:
    patiently(lambda: os.replace(source, target))
