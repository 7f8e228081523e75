"""What can be read off a model's formulas: flows, intensities, per-capita rates and conserved totals."""
