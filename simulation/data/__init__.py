"""A table as its author published it, to a Series."""
