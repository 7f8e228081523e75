"""The probability that the first cases die out by chance, among whole people or under demographic noise.

`first_cases.py` is the entry. Where rates per head stay the same over the first cases, it uses a branching
process (`lineages.py`). `case_rates.py` finds where they do not, and `small_counts.py` then solves for the
probability on the counts themselves.
"""
