"""The tabs that set scenarios, or kinds of noise, side by side."""
