"""Simulated neurons, their movements, noise and changes, and twins of real ones."""
