"""The one loop: a spike source, a decoder and a rig, driven by a logical or a wall clock."""
