"""Numerical methods on many parameter points at once. Nothing here knows of epidemics.

`points.py` explains the layout of the arrays, and `tolerances.py` names every threshold. Finite-difference
Jacobians come from `models/differences.py`, which the importers need too.
"""
