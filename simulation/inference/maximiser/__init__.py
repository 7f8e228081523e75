"""Maximise and profile a function that can only be estimated. Nothing here knows of models or particles.

Each method is a small record that asks for some points to be scored and is then told their scores, so it can
be put away as JSON between the two. `effort` is what a score may cost: its variance falls in proportion.
"""
