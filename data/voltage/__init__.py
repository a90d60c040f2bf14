"""Turns voltage into threshold crossings or spike-band power, for files and live streams alike."""
