"""Plants: jointed bodies that torques move."""
