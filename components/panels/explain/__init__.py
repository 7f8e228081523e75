"""The tabs that explain the verdicts and the model."""
