"""Makes a `Recording` of what the readers find in a file.

`load` does that in two steps. `choosing` picks the spikes and the position, reads them, and puts
their clocks in seconds. `assembly` puts the position in metres, bins both on one grid, and looks
for signs of trouble. The other modules serve those two.

Throughout, a parameter called `name` is what messages call the file. A note tells the user of a
choice that was made, and a warning of something that may make results misleading.
"""
