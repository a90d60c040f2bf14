"""The ridge FIR decoder."""
