"""Findings to sentences. The analysis never imports this.

`assessments.py` words a whole assessment, with each card's sentence from `verdicts.py`. `evidence.py` words
the notes on a run that disagrees with a verdict, `faults.py` and `whole.py` the warnings about a run, and
`crossings.py` the values of a parameter at which a verdict changes.
"""
