"""What may speak against a result: theorems, the step, and the simulated paths."""
