"""Statistics of an ensemble: summaries, survival, outbreaks and the long run."""
