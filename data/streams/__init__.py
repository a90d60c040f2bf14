"""Spike sources for a running loop: replay, pacing, live binning and Lab Streaming Layer."""
