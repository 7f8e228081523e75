"""Findings to sentences. The analysis never imports this."""
