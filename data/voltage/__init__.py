"""Voltage to threshold crossings or spike-band power, the same for files and live streams."""
