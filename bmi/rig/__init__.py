"""Everything between the decoder and the screen: its settings, and the files that hold them."""
