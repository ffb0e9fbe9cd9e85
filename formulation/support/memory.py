"""Reusing freed memory while a large problem is solved."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_LIBRARY = ctypes.CDLL(None) if sys.platform == "linux" else None
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _MMAP_MAX = -1, -3, -4
"""Parameters of `mallopt`."""


@contextmanager
def recycling_memory() -> Iterator[None]:
    """Inside the block, the GNU C library keeps the large arrays that are freed for the next ones.

    Otherwise it returns each to the system, which has to map and clear its pages again.
    """
    if _LIBRARY is None or not hasattr(_LIBRARY, "malloc_trim"):
        yield
        return
    _LIBRARY.mallopt(_MMAP_MAX, 0)
    _LIBRARY.mallopt(_TRIM_THRESHOLD, -1)
    try:
        yield
    finally:
        # The settings that the library reaches by itself once large arrays have been freed.
        _LIBRARY.mallopt(_MMAP_MAX, 65536)
        _LIBRARY.mallopt(_MMAP_THRESHOLD, 32 << 20)
        _LIBRARY.mallopt(_TRIM_THRESHOLD, 64 << 20)
        _LIBRARY.malloc_trim(0)
