"""HTTP basic authentication, which needs no session and so works on any worker of any replica."""

import hmac
import secrets
import threading
from pathlib import Path

from werkzeug.wrappers import Request

from epinoise.server import logs
from epinoise.server.jobs.messages import RefusalError, busy
from epinoise.server.web import passwords
from models.errors import InputError

# How many requests may wait to have a password hashed. Signed-in users never wait with them.
WAITING = 64


class Login:
    """Hashes a right password once, and afterwards knows it by a keyed digest that stays in memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._key = secrets.token_bytes(32)
        self._loaded: tuple[object, dict[str, str]] = (None, {})
        self._proven: dict[str, bytes] = {}
        self._waiting = threading.Semaphore(WAITING)
        self._hashing = threading.Lock()

    def user(self, request: Request) -> str:
        """Who sent the request. Raises RefusalError for anyone else."""
        given = request.authorization
        if given is not None and given.type == "basic":
            name = passwords.composed(given.username or "")
            if self._accepts(name, given.password or ""):
                return name
        challenge = {"WWW-Authenticate": 'Basic realm="epinoise", charset="UTF-8"'}
        raise RefusalError(401, "Sign in with your name and password.", challenge)

    def _accepts(self, name: str, password: str) -> bool:
        hashed = self._users().get(name)
        # The stored hash is part of the digest, so changing or removing it signs the user out.
        digest = hmac.digest(self._key, f"{hashed}:{password}".encode(), "sha256")
        if self._knows(name, digest):
            return True
        if not self._waiting.acquire(blocking=False):
            raise busy()
        try:
            with self._hashing:  # one at a time: each takes a core and 32 MB
                if self._knows(name, digest) or passwords.matches(hashed, password):
                    self._proven[name] = digest
                    return True
                return False
        finally:
            self._waiting.release()

    def _knows(self, name: str, digest: bytes) -> bool:
        return hmac.compare_digest(self._proven.get(name, b""), digest)

    def _users(self) -> dict[str, str]:
        """The file as it is now. If it cannot be read, nobody gets in."""
        try:
            status = self._path.stat()
            stamp: object = (status.st_ino, status.st_ctime_ns, status.st_size)
        except OSError as error:
            stamp = error.errno
        loaded = self._loaded
        if stamp != loaded[0]:
            try:
                loaded = (stamp, passwords.read_users(self._path))
            except InputError as error:
                logs.write(fault=f"{error} Nobody can sign in until it is mended.")
                loaded = (stamp, {})
            self._loaded = loaded
        return loaded[1]
