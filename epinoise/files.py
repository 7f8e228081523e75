"""Write a file atomically, and check beforehand that it can be written."""

import os
import secrets
from pathlib import Path

from models.errors import InputError


def write_atomically(path: str | os.PathLike[str], data: bytes | str) -> None:
    """Write beside the target and then rename, so that a reader never sees half a file. Text is UTF-8."""
    target = Path(path).expanduser()
    content = data.encode() if isinstance(data, str) else data
    try:
        if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
            target.write_bytes(content)
            return
        target = target.resolve()
        temporary = target.with_name(f".epinoise-{secrets.token_hex(6)}.part")
        try:
            with temporary.open("xb") as file:
                if target.exists():
                    temporary.chmod(target.stat().st_mode)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that plainly cannot be written, before the work that would fill it."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {target.parent}.")
