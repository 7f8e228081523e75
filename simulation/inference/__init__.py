"""From counts to a fit: the particle filter, the maximiser, and what follows from the best values."""
