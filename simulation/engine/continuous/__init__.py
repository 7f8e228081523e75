"""Paths of continuous amounts: their memory, their tables of constants, and the calls to the driver."""
