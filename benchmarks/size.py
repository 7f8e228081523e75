"""How the time of a verdict, a run and a drag frame grows with the number of states. 3 minutes.

The models are written-out SEIR equations with dense contacts between groups. Each command runs in a process
of its own, on a model that the cache has not seen. Times are processor seconds.
Run: python -m benchmarks.size [--quick]
"""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np

from benchmarks.timing import print_table, quick_flag, seconds
from models.reader import read_model
from simulation.assess import closed_form_exponents
from simulation.scenario import Scenario

NOISES = ("each state", "shared transmission", "each group's transmission")
FEW_GROUPS, MANY_GROUPS = 2, 16


def grouped_seir(groups: int, noise: str) -> str:
    """A model file with 4 states a group, a parameter for each pair of groups, and one of `NOISES`."""
    contacts = np.random.default_rng(groups).uniform(0.5, 1.5, (groups, groups))
    labels = range(1, groups + 1)
    infected = ", ".join(f'"E{i}", "I{i}"' for i in labels)
    parameters = ["beta = 0.6", "kappa = 0.25", "gamma = 0.2", "mu = 0.02", "sigma = 0.05"]
    parameters += [f"c{i}_{j} = {contacts[i - 1, j - 1] / groups:.4f}" for i in labels for j in labels]
    start, equations = [], []
    for i in labels:
        start += [f"S{i} = 0.98", f"E{i} = 0.01", f"I{i} = 0.01", f"R{i} = 0"]
        meetings = f"S{i}*({' + '.join(f'c{i}_{j}*I{j}' for j in labels)})"
        drifts = {
            "S": f"mu - beta*{meetings} - mu*S{i}",
            "E": f"beta*{meetings} - (kappa + mu)*E{i}",
            "I": f"kappa*E{i} - (gamma + mu)*I{i}",
            "R": f"gamma*I{i} - mu*R{i}",
        }
        if noise == "each state":
            noises = {x: f" + sigma*{x}{i} dB{4 * i + k}" for k, x in enumerate(drifts)}
        else:
            term = f"sigma*{meetings} dB{1 if noise == 'shared transmission' else i}"
            noises = {"S": f" - {term}", "E": f" + {term}"}
        equations += [f'd{x}{i} = "({drift}) dt{noises.get(x, "")}"' for x, drift in drifts.items()]
    head = ["format = 1", f"infections = [[{infected}]]", "[run]", "horizon = 300", "dt = 0.1"]
    return "\n".join([*head, "[parameters]", *parameters, "[start]", *start, "[equations]", *equations, ""])


def command_seconds(cache: Path, *arguments: str) -> float:
    """The processor time of one `epinoise` command."""
    child = subprocess.Popen(
        [sys.executable, "-m", "epinoise", *arguments],
        stdout=subprocess.DEVNULL,
        env={**os.environ, "EPINOISE_CACHE_DIR": str(cache)},
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"epinoise {arguments[0]} failed.")
    return usage.ru_utime + usage.ru_stime


def new_model_seconds(warm_cache: Path, command: str, text: str) -> float:
    """The same, for a model that a copy of the cache has not seen."""
    with tempfile.TemporaryDirectory() as folder:
        cache, path = Path(folder, "cache"), Path(folder, "model.toml")
        shutil.copytree(warm_cache, cache)
        path.write_text(text)
        return command_seconds(cache, command, str(path))


def frame_seconds(text: str) -> float:
    """What the exponents of a drag frame cost, once the first frame has done the symbolic work."""
    scenario = Scenario.create(read_model(text))
    frames = [scenario.changed({"beta": 0.6 + 0.01 * k}) for k in range(6)]
    times = [seconds(partial(closed_form_exponents, frame), process_time) for frame in frames]
    return float(np.median(times[1:]))


def main() -> None:
    quick = quick_flag(__doc__)
    sizes = (FEW_GROUPS, 4 if quick else MANY_GROUPS)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        warm_cache = Path(folder, "cache")
        command_seconds(warm_cache, "run", "sis")
        for noise in NOISES[:1] if quick else NOISES:
            texts = [grouped_seir(groups, noise) for groups in sizes]
            measures = {
                "`epinoise thresholds`": partial(new_model_seconds, warm_cache, "thresholds"),
                "`epinoise run`": partial(new_model_seconds, warm_cache, "run"),
                "the exponents of a drag frame": frame_seconds,
            }
            for name, measure in measures.items():
                small, large = map(measure, texts)
                rows.append([noise, name, f"{small:.3g}", f"{large:.3g}", f"{large / small:.1f}"])
    print_table(["noise on", "seconds of", *(f"{4 * groups} states" for groups in sizes), "ratio"], rows)


if __name__ == "__main__":
    main()
