"""Verdicts on models composed at random, against a judge that shares no code with epinoise."""
