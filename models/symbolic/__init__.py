"""What can be read off a model's formulas: flows, noise intensities, per-capita rates and conserved totals."""
