"""Invasion exponents: the rate at which an infection grows while it is rare.

Start at `invasion.py`. It poses an `ExponentProblem` (`problem.py`), tries the table in `methods/`, and
leaves the rest to `monte_carlo/`. The other modules fall into three groups:

- Shared by the methods: `first_order.py`, `delay_equations.py` and `blocks.py`.
- Why an exponent may not exist: `host_dynamics.py`, `path_dependence.py`, `latches.py` and
  `noisy_residents.py`.
- Figures beside it: `next_generation.py` (R₀), `before_after.py`, `departing_hosts.py`, `noise_free.py`,
  `budget.py` and `quantities.py`.
"""
