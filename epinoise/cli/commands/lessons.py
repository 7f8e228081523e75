"""`epinoise lessons`: check lessons before a class meets them."""

from pathlib import Path

import click

from epinoise.cli.output import say
from models.errors import InputError


@click.command("lessons")
@click.argument("path", required=False, type=click.Path(path_type=Path))
def command(path: Path | None) -> None:
    """Check lessons: run every step and test its claims.

    PATH is a lesson's file or a folder of them. Without it, the lessons that the page offers are checked.
    """
    from components.lessons import library
    from components.lessons.check import problems

    if path is None:
        lessons = library.lessons()
    else:
        lessons = library.read_folder(path) if path.is_dir() else {path.stem: library.read_file(path)}
    if not lessons:
        raise InputError(f"There is no lesson in {path}: a lesson is a .toml file.")
    faults = []
    for name, lesson in lessons.items():
        found = problems(lesson)
        say(f"{name}: {lesson.title} ({len(lesson.steps)} steps, {'with faults' if found else 'all true'})")
        faults += [f"{name}, {problem}" for problem in found]
    if faults:
        raise InputError("\n".join(["These steps are at fault.", *faults]))
