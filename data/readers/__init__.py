"""Readers: each lists what a kind of file holds, and reads the parts that are chosen."""
