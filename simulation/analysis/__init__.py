"""What the equations and the ensembles say: exponents, laws, equilibria, verdicts and summaries."""
