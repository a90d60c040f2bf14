"""Delay elements, each of which knows the delay that it adds."""
