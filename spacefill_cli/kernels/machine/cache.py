"""Keeps the kernels' machine code on disk. Whatever is wrong with the disk costs a compilation, and nothing else."""

import getpass
import hashlib
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from spacefill_cli.kernels.machine.loader import MachineCode, processor

_SUFFIX = ".kernel"
_SEAL_BYTES = hashlib.sha256().digest_size


def _user_cache() -> Path:
    """Raises RuntimeError for a user without a home."""
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    chosen = (os.environ.get(name) for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"))
    return Path(next(filter(None, chosen), default)).expanduser().absolute()


def _private_temporary() -> Path:
    """A folder that no other user can write to: what is found in the cache is run."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir()) / f"spacefill-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o077):
        raise PermissionError(folder)
    return folder


def _numba_release() -> bytes:
    """Tells one numba from another without importing it."""
    with suppress(OSError):
        found = find_spec("numba")
        if found and found.origin:
            return Path(found.origin).with_name("_version.py").read_bytes()
    return b""


@cache
def _edition() -> str:
    """Changes with any kernel's source, since kernels call each other's routines and share their constants."""
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return hashlib.sha256(b"".join([_numba_release(), *(path.read_bytes() for path in sources)])).hexdigest()[:12]


def folders() -> Iterator[Path]:
    """Where code is kept, the preferred place first. A folder that cannot be written may have been filled before."""
    for root in (_user_cache, _private_temporary):
        try:
            folder = root() / "spacefill" / _edition()
        except (OSError, RuntimeError):
            continue
        yield folder


def _write(path: Path, content: bytes) -> None:
    """All or nothing, since other commands may be reading. The umask decides who else may read it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class Entry:
    """The place in the cache for one kernel, with one form of arguments, on this kind of processor."""

    def __init__(self, name: str, variant: str) -> None:
        """`variant` tells apart all the code that may go by this `name`."""
        self._key = hashlib.sha256(repr((name, variant, processor(), _edition())).encode())
        self._file_name = f"{name}-{self._key.hexdigest()[:16]}{_SUFFIX}"

    def _seal(self, body: bytes) -> bytes:
        """Code that is damaged, or meant for other arguments, would crash or miscalculate. It fails this checksum."""
        seal = self._key.copy()
        seal.update(body)
        return seal.digest()

    def load(self) -> tuple[MachineCode, Path] | None:
        """The code and its folder, if any holds it intact."""
        for folder in folders():
            with suppress(OSError):
                content = (folder / self._file_name).read_bytes()
                seal, body = content[:_SEAL_BYTES], content[_SEAL_BYTES:]
                if seal == self._seal(body):
                    header, _, object_file = body.partition(b"\n")
                    return MachineCode(object_file, *json.loads(header)), folder
        return None

    def save(self, code: MachineCode) -> Path | None:
        """Returns the first folder that takes it, if any does."""
        body = json.dumps([code.returns, code.imports]).encode() + b"\n" + code.object_file
        for folder in folders():
            with suppress(OSError):
                _write(folder / self._file_name, self._seal(body) + body)
                return folder
        return None
