"""Recordings of spikes and movement: their types, readers, storage, simulation and streams."""
