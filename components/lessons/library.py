"""The lessons on offer: those that ship, then those in the folder that EPINOISE_LESSONS_DIR names."""

import os
import re
from functools import cache
from pathlib import Path

from components.lessons.lesson import Lesson, read_lesson
from models.errors import InputError
from models.text import decode

SHIPPED = Path(__file__).parent / "catalogue"


def lessons() -> dict[str, Lesson]:
    """By the names that stand in links. A teacher's lesson replaces a shipped one of the same name."""
    own = os.environ.get("EPINOISE_LESSONS_DIR")
    return read_folder(SHIPPED) | (read_folder(Path(own)) if own else {})


@cache
def read_folder(folder: Path) -> dict[str, Lesson]:
    """A lesson's name is its file's, less any leading number, which only sets the order."""
    try:
        files = [path for path in folder.iterdir() if path.suffix.lower() == ".toml" and path.name[0] != "."]
    except OSError as error:
        raise InputError(f"Cannot read the folder of lessons {folder}: {error.strerror}.") from None
    found: dict[str, Lesson] = {}
    for _, name, path in sorted((*_order_and_name(path), path) for path in files):
        if name in found:
            raise InputError(f"Two lessons in {folder} are called '{name}'. Rename one of their files.")
        found[name] = read_file(path)
    return found


def _order_and_name(path: Path) -> tuple[float, str]:
    match = re.fullmatch(r"(\d+)[-_ .]+(.+)", path.stem)
    return (float(match[1]), match[2]) if match else (float("inf"), path.stem)


def read_file(path: Path) -> Lesson:
    """One lesson, in whatever encoding an editor left it."""
    try:
        return read_lesson(decode(path.read_bytes()))
    except OSError as error:
        raise InputError(f"Cannot read the lesson {path}: {error.strerror}.") from None
    except InputError as error:
        raise InputError(f"The lesson {path}: {error}") from None
