"""Invasion exponents: one module a method, and one table that picks among them."""
