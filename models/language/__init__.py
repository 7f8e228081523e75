"""Formulas: tokens, syntax, names, functions and typesetting. Nothing here knows of epidemics."""
