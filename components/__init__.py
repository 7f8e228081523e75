"""The page, and the figures that it shares with the Python API and the report."""
