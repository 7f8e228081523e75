"""Verdicts compared with simulated paths, and the explanation where the two disagree.

Paths come from two sources, which share one table of explanations (`explanations.py`):

- The check by simulation (`check.py`) makes its own runs, with a fixed seed, and can change a verdict.
  Its parts are `check_exponent.py`, `check_persistence.py`, `check_counters.py` and `check_extinction.py`.
  `starts.py` gives their initial states, and `runs.py` simulates them.
- The user's ensemble (`user_run.py`) never changes a verdict. A disagreement becomes a note beside it.

Both measure an infection with `paths.py`, and test explanations with `step.py` and `hosts.py`.
"""
