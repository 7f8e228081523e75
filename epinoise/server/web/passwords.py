"""The file of users: one `name:hash` a line, with werkzeug's salted scrypt hashes."""

import re
import unicodedata
from pathlib import Path

from werkzeug.security import check_password_hash, generate_password_hash

from epinoise.files import write_atomically
from models.errors import InputError, shown
from models.text import decode

MIN_LENGTH = 8
_NAME = re.compile(r"[\w.@+-]{1,64}")
_HASH = re.compile(r"scrypt:\d+:\d+:\d+\$\w+\$[\da-f]+")
# Checked in place of an unknown user's hash, so that the time taken does not tell who has an account.
_DUMMY_HASH = "scrypt:32768:8:1$nobody$00"


def normalised(text: str) -> str:
    """The text in Unicode's NFC form, since keyboards differ in whether é is one character or two."""
    return unicodedata.normalize("NFC", text)


def read_users(path: Path) -> dict[str, str]:
    """The hashes by name."""
    return dict(filter(None, map(_entry, _lines(path))))


def matches(hashed: str | None, password: str) -> bool:
    """Whether the password has this hash. Slow on purpose: a tenth of a second."""
    return check_password_hash(hashed or _DUMMY_HASH, normalised(password))


def check_name(name: str) -> None:
    if not _NAME.fullmatch(normalised(name)):
        raise InputError(f"A user's name is 1 to 64 letters, digits and . @ + - _, not {shown(name)}.")


def add_user(path: Path, name: str, password: str) -> bool:
    """Add a user or change their password, keeping every other line. True if the user is new."""
    check_name(name)
    if len(password) < MIN_LENGTH:
        raise InputError(f"The password must have at least {MIN_LENGTH} characters.")
    name = normalised(name)
    if not path.exists():
        try:
            path.touch(mode=0o600)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    lines = _lines(path)
    others = [line for line in lines if not line.startswith(f"{name}:")]
    hashed = generate_password_hash(normalised(password), "scrypt")
    write_atomically(path, "\n".join([*others, f"{name}:{hashed}", ""]))
    return len(others) == len(lines)


def _lines(path: Path) -> list[str]:
    """The file's lines. Raises InputError unless each is blank, a comment or an entry."""
    try:
        lines = [line.strip() for line in decode(path.read_bytes()).splitlines()]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    for number, line in enumerate(lines, 1):
        if line and not line.startswith("#") and _entry(line) is None:
            raise InputError(
                f"Line {number} of {path} is not a name, a colon and a hash as epinoise add-user writes them."
            )
    return lines


def _entry(line: str) -> tuple[str, str] | None:
    name, _, hashed = line.partition(":")
    return (name, hashed) if _NAME.fullmatch(name) and _HASH.fullmatch(hashed) else None
