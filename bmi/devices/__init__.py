"""Real devices in the loop, the limits on their commands, and a simulated stand-in."""
