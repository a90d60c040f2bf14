"""Changes a fitted decoder of any kind."""
