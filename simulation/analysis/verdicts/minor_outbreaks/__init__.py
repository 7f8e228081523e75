"""The probability that the first cases die out by chance."""
