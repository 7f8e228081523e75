"""The finished chunks of a sweep, kept in a file so that it can resume.

The file holds one JSON value a line: what identifies the sweep, and then its chunks in order.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from epinoise import __version__
from models.errors import InputError
from simulation.sweeps.chunks import Chunk, Design


class Checkpoint:
    """Opening one reads what it holds, and drops a last line that was cut short."""

    def __init__(self, path: str | os.PathLike[str], design: Design) -> None:
        self._path = Path(path).expanduser()
        self.chunks: list[Chunk] = []
        header = _header(design)
        with self._write_errors(), self._path.open("a+b") as file:
            file.seek(0)
            first = file.readline()
            if not header.startswith(first):
                raise InputError(
                    f"{self._path} does not belong to this sweep. Repeat the sweep that wrote it to finish "
                    "that one, delete it, or choose another name."
                )
            valid_bytes = len(first) if first == header else 0
            for line in file:
                chunk = _parse_chunk(line)
                if chunk is None:
                    break
                self.chunks.append(chunk)
                valid_bytes += len(line)
            file.truncate(valid_bytes)
        if valid_bytes == 0:
            self._append(header)

    def add(self, chunk: Chunk) -> None:
        columns = {name: values.tolist() for name, values in chunk.columns.items()}
        self._append(json.dumps([columns, chunk.problems, chunk.records]).encode() + b"\n")

    def _append(self, line: bytes) -> None:
        with self._write_errors(), self._path.open("ab") as file:
            file.write(line)

    @contextmanager
    def _write_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"Cannot write {self._path}: {error.strerror}.") from None


def _header(design: Design) -> bytes:
    """The first line: the release, and a hash of all that determines the sweep's results."""
    axes = [(axis.name, axis.values) for axis in design.axes]
    identity = json.dumps([design.scenario.key, axes, design.simulated, design.detailed])
    digest = hashlib.sha256(identity.encode()).hexdigest()
    return json.dumps({"epinoise": __version__, "sweep": digest}).encode() + b"\n"


def _parse_chunk(line: bytes) -> Chunk | None:
    """None if the line is damaged or was cut short."""
    try:
        columns, problems, records = json.loads(line)
        chunk = Chunk({name: np.array(values) for name, values in columns.items()}, problems, records)
    except (ValueError, TypeError, AttributeError):
        return None
    return chunk if line.endswith(b"\n") else None
