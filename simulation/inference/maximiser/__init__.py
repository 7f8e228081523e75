"""Maximise, profile and sample a log-likelihood that can only be estimated. Nothing here knows of models.

A *score* is one estimate of the log-likelihood at a point, and its variance falls in proportion to the
particles that are spent on it. Each method has an ask-and-tell interface: `ask` gives the points to score,
and `tell` takes their scores. Its state is a record that can be stored as JSON between the two calls.

evolution    global search, by an evolution strategy
newton       local maximisation, by Newton's method on fitted quadratics
profile      one side of a profile likelihood
importance   draws in proportion to the likelihood, by adaptive importance sampling
"""
