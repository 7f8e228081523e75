"""One module for each method of finding an exponent without simulation. `table.py` has their order."""
