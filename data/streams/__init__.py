"""Spike streams: what hands bins to a running loop."""
