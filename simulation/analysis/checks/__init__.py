"""Checks of a run and of a model's theorems. None of them changes a verdict.

`faults.py` finds what went wrong in a run. It tests the time step against the rates (`step_limits.py`),
against brief changes in them (`step_pulses.py`), and on a few paths at half the step (`step_bias.py`).
`step_check.py` compares all paths at half the step, on request. `theorems.py` evaluates the theorems of a
model file.

Paths that disagree with a verdict are explained in `simulation.analysis.verdicts.comparison`.
"""
