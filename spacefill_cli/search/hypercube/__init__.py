"""The search for a conditioned Latin hypercube."""
