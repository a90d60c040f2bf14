"""Target rules, reach metrics, the simulated user and the view."""
