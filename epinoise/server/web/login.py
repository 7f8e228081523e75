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
MAX_WAITING = 64


class Login:
    """Checks a password against its slow hash once, and afterwards by a keyed digest held in memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._key = secrets.token_bytes(32)
        # The file's stamp when it was last read, and the hashes that it had by name.
        self._loaded: tuple[object, dict[str, str]] = (None, {})
        self._verified: dict[str, bytes] = {}
        self._waiting = threading.Semaphore(MAX_WAITING)
        self._hashing = threading.Lock()

    def user(self, request: Request) -> str:
        """Who sent the request. Raises RefusalError for anyone else."""
        given = request.authorization
        if given is not None and given.type == "basic":
            name = passwords.normalised(given.username or "")
            if self._accepts(name, given.password or ""):
                return name
        challenge = {"WWW-Authenticate": 'Basic realm="epinoise", charset="UTF-8"'}
        raise RefusalError(401, "Sign in with your name and password.", challenge)

    def _accepts(self, name: str, password: str) -> bool:
        hashed = self._users().get(name)
        # The stored hash is part of the digest, so changing or removing it signs the user out.
        digest = hmac.digest(self._key, f"{hashed}:{password}".encode(), "sha256")
        if self._was_verified(name, digest):
            return True
        if not self._waiting.acquire(blocking=False):
            raise busy()
        try:
            with self._hashing:  # one at a time: each takes a core and 32 MB
                if self._was_verified(name, digest) or passwords.matches(hashed, password):
                    self._verified[name] = digest
                    return True
                return False
        finally:
            self._waiting.release()

    def _was_verified(self, name: str, digest: bytes) -> bool:
        return hmac.compare_digest(self._verified.get(name, b""), digest)

    def _users(self) -> dict[str, str]:
        """The hashes by name, read again whenever the file changes. Empty if it cannot be read."""
        try:
            status = self._path.stat()
            stamp: object = (status.st_ino, status.st_ctime_ns, status.st_size)
        except OSError as error:
            stamp = error.errno
        loaded_stamp, users = self._loaded
        if stamp != loaded_stamp:
            try:
                users = passwords.read_users(self._path)
            except InputError as error:
                logs.write(fault=f"{error} Nobody can sign in until it is mended.")
                users = {}
            self._loaded = (stamp, users)
        return users
