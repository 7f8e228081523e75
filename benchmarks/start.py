"""How long the command line and a new model take to start. 1 minute."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.timing import fastest, print_table, quick_flag, seconds
from models import catalogue
from models.reader import read_model
from simulation.analysis.statistics.summaries import bands
from simulation.engine import kernel_source, noise_free, simulate, warm
from simulation.engine.machine import target_machine
from simulation.engine.vectors.compiler import kernel_module
from simulation.scenario import Scenario

DEPENDENCIES = "import click, numba, numpy, pydantic, rich.console, scipy, sympy"
RUN = ("-m", "epinoise", "run", "cross-infection", "--paths", "64")


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)


def first_picture(text: str) -> None:
    scenario = Scenario.create(read_model(text), paths=64)
    bands(simulate(scenario))
    noise_free(scenario)


def compile_kernel(source: str) -> None:
    with kernel_module(source) as module:
        target_machine().emit_object(module)


def new_model(name: str) -> list[str]:
    """From text that was never read to the numbers of its first picture."""
    whole = seconds(partial(first_picture, catalogue.load(name).text + "\n"))
    (compiling,) = fastest([partial(compile_kernel, kernel_source(Scenario.create(name)))], 3)
    return [
        f"first picture of {name}, typed anew",
        f"{whole:.2f}",
        f"compiling one kernel: {compiling:.2f}",
        f"{whole / compiling:.1f}",
    ]


def main() -> None:
    rounds = 1 if quick_flag(__doc__) else 7
    with tempfile.TemporaryDirectory() as folder:
        os.environ["EPINOISE_CACHE_DIR"] = folder
        cold = seconds(partial(python, *RUN))
        commands = (RUN, ("-c", DEPENDENCIES), ("-m", "epinoise", "--help"))
        run, imports, usage = fastest([partial(python, *command) for command in commands], rounds)
        warm(catalogue.load("sis"))
        print_table(
            ["", "seconds", "against", "ratio"],
            [
                ["a small `epinoise run`, empty cache", f"{cold:.2f}", "", ""],
                [
                    "the same, warm cache",
                    f"{run:.2f}",
                    f"imports: {imports:.2f}",
                    f"{run / imports:.1f}",
                ],
                ["`epinoise --help`", f"{usage:.2f}", "", ""],
                *map(new_model, ("seir", "delayed-immunity")),
            ],
        )


if __name__ == "__main__":
    main()
