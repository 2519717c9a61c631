"""One set of numba options, and a cache of compiled code that is safe to share."""

import gc
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any

import locket
import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps
from numba.experimental import structref
from numba.extending import overload

from csemdist.compiled_sources import compiled_sources
from csemdist.errors import InputError
from csemdist.files import replacing
from csemdist.link_only import LinkOnlyCompiler

# No fastmath: NaN tests must survive, and the bits must not depend on what the optimiser sees.
_OPTIONS: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Code that allocates nothing needs no reference counts, which cost as much as a small kernel.
_INNER_OPTIONS: Any = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False, "pipeline_class": LinkOnlyCompiler}


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL, so a worker's heartbeat goes on."""
    directory = _cache_directory()
    shared, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory or "")  # type: ignore[attr-defined]
    try:
        dispatcher: Any = numba.njit(function, nogil=True, cache=directory is not None, **_OPTIONS)
    finally:
        numba.config.CACHE_DIR = shared  # type: ignore[attr-defined]
    if directory:
        stem = directory / f"{function.__module__}.{function.__name__}"
        dispatcher._cache._cache_file = _CacheFiles(stem)  # noqa: SLF001
        dispatcher.compile = _one_process_at_a_time(dispatcher.compile, f"{stem}.lock")
    return dispatcher


def specialised(function: Any, *arguments: Any) -> Callable[..., Any]:
    """Give a `compiled` function's code for arguments of these very types. It saves the time of checking them."""
    return function.compile(tuple(map(numba.typeof, arguments)))


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code calls, and that creates no arrays."""
    return numba.njit(function, **_INNER_OPTIONS)


def generic(stub: Callable[..., Any]) -> Any:
    """An `inner` function with one body for each class of named tuple in its first argument.

    `@stub.register(Class)` adds a body, and the stub's own serves other classes.
    """
    bodies: dict[type, Callable[..., Any]] = {}

    @wraps(stub)
    def choose(bundle: Any, *_: Any) -> Callable[..., Any]:
        return bodies.get(getattr(bundle, "instance_class", object), stub)

    def register(bundle_class: type) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
        return lambda body: bodies.setdefault(bundle_class, body)

    overload(stub, jit_options=_INNER_OPTIONS, strict=False)(choose)
    stub.register = register  # type: ignore[attr-defined]
    return stub


class _CacheFiles:
    """One function's compiled code, in a file for each signature and processor.

    numba's own files are numbered in an index, which two processes can mix up unless the disk has working locks.
    """

    def __init__(self, stem: Path) -> None:
        self._stem = stem

    def load(self, key: Any) -> Any:
        try:
            stored_key, code = pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        with suppress(OSError, InputError), replacing(self._path(key)) as partial:  # A full disk only costs time.
            partial.write_bytes(dumps((key, code)))

    def flush(self) -> None:
        """numba asks for this before it compiles afresh, and each file is then replaced anyway."""

    def _path(self, key: Any) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")


def _one_process_at_a_time(compile_function: Callable[..., Any], lock_path: str) -> Callable[..., Any]:
    """Where the disk has locks, the first worker compiles and the others load its work."""

    def locked(signature: Any) -> Any:
        with global_compiler_lock, ExitStack() as stack:
            with suppress(OSError):
                stack.enter_context(locket.lock_file(lock_path))
            if gc.isenabled():  # The compiler makes millions of objects, and few of them are garbage.
                gc.disable()
                stack.callback(gc.enable)
            return compile_function(signature)

    return locked


@cache
def _cache_directory() -> Path | None:
    """Named after all the source that compiled code depends on, since numba misses edits in another file."""
    digest = hashlib.sha256(f"{numba.__version__} {sys.version_info[:2]}".encode())
    for source in compiled_sources(Path(__file__).parent).values():
        digest.update(source.encode())
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), home)):
        directory = Path(root, "csemdist", digest.hexdigest()[:16])
        try:
            directory.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=directory).close()
        except OSError:
            continue
        return directory
    return None


@structref.register
class _HeldType(numba.types.StructRef):
    pass


class _Held(structref.StructRefProxy):
    pass


structref.define_proxy(_Held, _HeldType, ["value"])


@compiled
def hold(value: Any) -> Any:
    """Wrap a bundle, as `.value`. A call then passes one pointer, and does not unpack each array again."""
    return _Held(value)
