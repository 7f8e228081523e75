"""What the form of the equations tells, before anything is solved.

- `model_structure.py`: which state depends on which, and the averaged drift. `expressions.py` serves it.
- `linearisation.py`: an infection's equations near zero. `transmission.py` and `monomials.py` split them into
  new infections and transitions.
- `roles.py`, `reachability.py`, `conservation.py`: what each infection is, what the start can reach, and
  which totals are conserved.
- `environment.py`: what drives the model from outside in the long run, as a `Law` (`law.py`). Its parts come
  from `seasons.py`, `breakpoints.py`, `events.py` and `chains.py`. `changes.py` has what happens only once.
"""
