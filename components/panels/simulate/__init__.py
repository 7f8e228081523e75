"""The tabs that show the simulated paths."""
