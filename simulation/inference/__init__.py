"""Fit a model to counts by maximum likelihood. `steps` is the entry.

filtering/    the likelihood at given values, from a particle filter
maximiser/    general methods that maximise, profile and sample a noisy log-likelihood
estimation/   the problem to be fitted, and the stages in which those methods are applied to it
results/      what follows from a finished fit: intervals, the test for noise, verdicts, checks and a forecast
"""
