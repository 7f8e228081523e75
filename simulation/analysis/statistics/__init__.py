"""What an ensemble shows: summaries, survival, outbreaks and long-run figures."""
