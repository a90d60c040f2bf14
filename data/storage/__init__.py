"""Files that we write: whole or not at all, as a journal, or as NWB."""
