"""Runs of the full equations that try a verdict."""
