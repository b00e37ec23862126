"""Joint tails and their probabilities."""
