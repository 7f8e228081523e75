"""Other particle filters of the model in `outbreaks`. Each resamples systematically, at half the particles.

pypomp gets its fastest form: a vectorised step, in single precision.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from scipy.special import gammaln

from benchmarks.outbreaks import FIRST_CASES, POPULATION, TRUTH
from simulation.ensemble import Floats

# Takes the number of particles, and gives the log-likelihood.
Filter = Callable[[int], float]


@numba.njit(fastmath=True)
def _scalar(
    data: Any, steps: int, count: int, beta: float, gamma: float, sigma: float, k: float, random: Any
) -> float:
    s, i = np.full(count, POPULATION - FIRST_CASES), np.full(count, FIRST_CASES)
    logs, dt, total = np.zeros(count), 1 / steps, 0.0
    for y in data:
        for p in range(count):
            x, v = s[p], i[p]
            for _ in range(steps):
                new = x * v / POPULATION * (beta * dt + sigma * math.sqrt(dt) * random.standard_normal())
                x, v = x - new, v + new - gamma * v * dt
            s[p], i[p], mean = x, v, max(v, 1e-300)
            logs[p] += y * math.log(mean) - (y + k) * math.log(mean + k)
        top = logs.max()
        weights = np.exp(logs - top)
        level = top + math.log(weights.mean())
        total += level + math.lgamma(y + k) - math.lgamma(k) - math.lgamma(y + 1) + k * math.log(k)
        logs -= level
        if weights.sum() ** 2 < (weights**2).sum() * count / 2:
            chosen, gap, source, reached = np.empty(count, np.intp), weights.mean(), 0, weights[0]
            offset = random.random()
            for p in range(count):
                while reached < (p + offset) * gap and source < count - 1:
                    source += 1
                    reached += weights[source]
                chosen[p] = source
            s, i, logs = s[chosen], i[chosen], np.zeros(count)
    return total


def numba_loop(data: Floats, steps: int) -> Filter:
    random = np.random.Generator(np.random.SFC64(1))
    return lambda count: _scalar(data, steps, count, *TRUTH.values(), random)


def particles_library(data: Floats, steps: int) -> Filter:
    import particles

    (beta, gamma, sigma, k), dt = TRUTH.values(), 1 / steps
    random = np.random.Generator(np.random.SFC64(1))

    class Outbreak(particles.FeynmanKac):
        def M0(self, count: int) -> Floats:
            return self.M(0, np.tile([POPULATION - FIRST_CASES, FIRST_CASES], (count, 1)))

        def M(self, _: int, before: Floats) -> Floats:
            s, i = before.T.copy()
            for _ in range(steps):
                new = (
                    s
                    * i
                    * (beta * dt / POPULATION + sigma * dt**0.5 / POPULATION * random.standard_normal(len(s)))
                )
                s -= new
                i *= 1 - gamma * dt
                i += new
            return np.column_stack([s, i])

        def logG(self, row: int, _: Floats, now: Floats) -> Floats:
            y, mean = data[row], np.maximum(now[:, 1], 1e-300)
            constant = gammaln(y + k) - gammaln(k) - gammaln(y + 1) + k * math.log(k)
            return constant + y * np.log(mean) - (y + k) * np.log(mean + k)

    def run(count: int) -> float:
        smc = particles.SMC(fk=Outbreak(T=len(data)), N=count, collect="off")
        smc.run()
        return float(smc.logLt)

    return run


def pomp_of(data: Floats, steps: int, values: dict[str, float]) -> Any:
    import jax
    import jax.numpy as jnp
    import pandas as pd
    import pypomp

    def rinit(theta_: Any, key: Any, covars: Any, t0: Any) -> Any:
        return {"S": POPULATION - FIRST_CASES, "I": FIRST_CASES}

    @pypomp.vectorized
    def rproc(X_: Any, theta_: Any, key: Any, covars: Any, t: Any, dt: Any) -> Any:
        s, i = X_["S"], X_["I"]
        kick = theta_["sigma"] * jnp.sqrt(dt) * jax.random.normal(key, s.shape)
        new = s * i / POPULATION * (theta_["beta"] * dt + kick)
        return {"S": s - new, "I": i + new - theta_["gamma"] * i * dt}

    def dmeas(Y_: Any, X_: Any, theta_: Any, covars: Any, t: Any) -> Any:
        y, k, mean, lgamma = Y_["ill"], theta_["k"], jnp.maximum(X_["I"], 1e-10), jax.scipy.special.gammaln
        density = (
            lgamma(y + k)
            - lgamma(k)
            - lgamma(y + 1)
            + y * jnp.log(mean / (mean + k))
            - k * jnp.log1p(mean / k)
        )
        return jnp.nan_to_num(density, nan=-1e10)

    logs = pypomp.ParTrans(
        lambda theta: {name: jnp.log(x) for name, x in theta.items()},
        lambda theta: {name: jnp.exp(x) for name, x in theta.items()},
    )
    table = pd.DataFrame({"ill": data}, index=np.arange(1.0, len(data) + 1))
    theta = pypomp.PompParameters(values)
    return pypomp.Pomp(table, theta, ["S", "I"], 0.0, rinit, rproc, dmeas=dmeas, par_trans=logs, nstep=steps)


def pypomp_library(data: Floats, steps: int) -> Filter:
    import jax

    pomp = pomp_of(data, steps, TRUTH)

    def run(count: int) -> float:
        pomp.pfilter(count, key=jax.random.key(1), thresh=0.5)
        return float(pomp.theta.logLik[0])

    return run


def iterated_filtering(
    pomp: Any, start: dict[str, float], count: int, rounds: int, seed: int
) -> dict[str, float]:
    """IF2 with the usual settings: steps of 0.02 in the logarithms, which halve in 50 rounds."""
    import jax
    import pypomp

    steps = pypomp.RWSigma(dict.fromkeys(start, 0.02))
    pomp.mif(count, rounds, steps, key=jax.random.key(seed), theta=pypomp.PompParameters(start))
    return {name: float(value) for name, value in pomp.theta.params(as_list=True)[0].items()}


PEERS = {"numba loop": numba_loop, "particles": particles_library, "pypomp": pypomp_library}
