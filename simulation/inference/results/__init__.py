"""A finished fit: its intervals, test for noise, verdicts, checks and forecast."""
