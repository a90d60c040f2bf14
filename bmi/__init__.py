"""leadbmi: measure the delay of a brain-machine interface, and cancel it."""

__version__ = "0.1.0"
