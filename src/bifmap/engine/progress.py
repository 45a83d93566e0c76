"""A progress bar that appears only once work has proved long."""

import sys
import time
from typing import Any

_DELAY_SECONDS = 1.0
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
_NOTEBOOK_KERNELS = ("ipykernel", "google.colab", "marimo")


def _someone_is_watching() -> bool:
    if any(name in sys.modules for name in _NOTEBOOK_KERNELS):
        return True
    return sys.stderr is not None and sys.stderr.isatty()


class Progress:
    def __init__(self, label: str, wanted: bool | None) -> None:
        self._label, self._wanted = label, wanted
        self._due = time.monotonic() + _DELAY_SECONDS
        self._bar: Any = None

    def update(self, fraction: float) -> None:
        if self._bar is not None:
            self._bar.update(max(0.0, min(fraction, 1.0) - self._bar.n))
        elif time.monotonic() >= self._due and (
            _someone_is_watching() if self._wanted is None else self._wanted
        ):
            from tqdm import tqdm

            options = {"leave": False, "bar_format": _FORMAT, "miniters": 0}
            self._bar = tqdm(total=1.0, initial=min(fraction, 1.0), desc=self._label, **options)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.close()
