"""Verdicts on models composed at random, against a judge that shares no code with epinoise.

`compose.py` draws a model as a `description.Description`, with `parts.py` and `surroundings.py`. `writing.py`
turns it into a model file for epinoise. `judge.py` finds the right answers from the description: by long runs
of `solver.py`, and by `linear.py`, `growing.py` and `outbreaks.py`. `scoring.py` compares the two.
"""
