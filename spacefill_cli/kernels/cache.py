"""Keeps the kernels' machine code on disk. Whatever is wrong with the disk costs a compilation, and nothing else."""

import getpass
import hashlib
import io
import os
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numba
from numba.core import caching

# numba notices edits to a kernel's own file only, so the files that kernels inline are part of the cache's name.
_INLINED = ("jit.py", "lanes.py", "lane_math.py", "random.py", "geometry.py", "coverage.py", "cells.py", "ripley.py")
_CHECKSUM_BYTES = 4


def _user_cache() -> Path:
    """Raises RuntimeError for a user without a home."""
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    chosen = (os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"))
    return Path(next(filter(None, chosen), default)).expanduser().absolute()


def _private_temporary() -> Path:
    """A folder that no other user can write to: numba unpickles what it finds in its cache."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"spacefill-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o077):
        raise PermissionError(folder)
    return folder


def _name_of_installation() -> str:
    package = Path(__file__).parent
    sources = b"".join((package / name).read_bytes() for name in _INLINED)
    return hashlib.sha256(os.fsencode(package) + sources).hexdigest()[:12]


@cache
def _folders() -> list[Path]:
    """Where to look, up to the first folder that can be written. One that cannot may have been filled before."""
    installation = _name_of_installation()
    folders = []
    for root in (_user_cache, _private_temporary):
        with suppress(OSError, RuntimeError):
            folder = root() / "spacefill" / installation
            folders.append(folder)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            break
    return folders


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def _is_intact(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    body, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
    return bool(body) and _checksum(body) == checksum


class _CheckedFiles(caching.IndexDataCacheFile):
    """numba's index and data files, each ending in a checksum, which unpickling passes over.

    Damaged machine code would crash or miscalculate, so a file that fails its check counts as absent.
    """

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[BinaryIO]:
        draft = io.BytesIO()
        yield draft
        with super()._open_for_write(filepath) as file:
            file.write(draft.getvalue() + _checksum(draft.getvalue()))

    def _load_index(self) -> Any:
        return super()._load_index() if _is_intact(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None


class _Store:
    """One kernel's entries, in whichever folders there are."""

    def __init__(self, name: str, source_stamp: Any) -> None:
        self._files = [_CheckedFiles(str(folder), name, source_stamp) for folder in _folders()]
        self._source_stamp = source_stamp

    def _label(self, key: Any) -> tuple[Any, ...]:
        """Kept with the code. After a full disk or a race, the index can point at a file meant for something else."""
        return numba.__version__, self._source_stamp, key

    def load(self, key: Any) -> Any:
        for files in self._files:
            # Unpickling fails in many ways on a file that other versions of the libraries wrote.
            with suppress(Exception):
                entry = files.load(key)
                if entry is not None and entry[0] == self._label(key):
                    return entry[1]
        return None

    def save(self, key: Any, code: Any) -> None:
        for files in self._files:
            with suppress(OSError):
                files.save(key, (self._label(key), code))
                return


class _Locator(caching._SourceFileBackedLocatorMixin, caching._CacheLocator):
    """Leaves the folder to `_Store`. numba's own locators insist on writing, if need be into the package."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._lineno = function.__code__.co_firstlineno

    def ensure_cache_path(self) -> None:
        pass

    def get_cache_path(self) -> str:
        return ""


class _Serialiser(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):
    _impl_class = _Serialiser

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Store(self._impl.filename_base, self._impl.locator.get_source_stamp())
