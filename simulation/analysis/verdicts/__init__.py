"""From exponents to verdicts. These modules return findings, not sentences."""
