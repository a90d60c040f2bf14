"""Reads acquisition systems' recordings, with one account of time for all of them.

The module of each system turns its files into an `Acquisition`, with every time as the format
stores it. What follows is shared:

timing.py     Clocks from timestamps, and edges from digital words
storage.py    Samples from a file, without holding the file in memory
joining.py    Several files or runs as one recording
spikes.py     Spike trains, and the pauses in them
signals.py    Voltage, analog position and digital lines
survey.py     The candidates that `data.loading` chooses from

Most formats are parsed here, because neo's readers drop their timestamps, or refuse a file whose
pauses they cannot match. neo reads Intan's files, and the formats that are untested.
"""

from data.readers.vendors.survey import survey_vendor

__all__ = ["survey_vendor"]
