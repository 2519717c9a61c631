"""How our own processes manage memory. A worker makes these settings itself, since any machine may have started it."""

import atexit
import ctypes
import gc
import platform
from functools import cache

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's numbers for these options


@cache
def keep_freed_memory() -> None:
    """With Dask's settings, every array of a 3D iteration is mapped afresh, which takes a fifth of its time."""
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(_TRIM_THRESHOLD, 128 << 20)
        library.mallopt(_MMAP_THRESHOLD, 32 << 20)


def collect_seldom() -> None:
    """Imports make a million objects that live to the end. Searching them for garbage takes a tenth of a short run."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
