"""Exponents and long-run means by simulation, where no other method applies."""
