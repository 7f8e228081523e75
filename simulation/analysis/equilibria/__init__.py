"""Where the states go in the long run: equilibria, cycles and stationary laws.

- `system.py`: a model at its values, which everything above is given.
- Equilibria: `residuals.py` poses the equations, `disease_free.py` and `endemic.py` (with `branches.py`)
  solve them, and `stability.py` describes the results. `cycles.py` follows residents round an unstable one.
- Long-run means of the hosts: `host_law.py` lists the methods, one module each. `marginals.py` gives the laws
  to the page.
"""
