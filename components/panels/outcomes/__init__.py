"""The tabs on how soon infections end, and how large their outbreaks are."""
