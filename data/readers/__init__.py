"""Readers list what a file holds, and then read only the parts that are chosen.

`formats.open_contents` recognises a file and hands it to that format's `survey_*` function. The
survey returns `Contents`: the file's candidates for spikes and for position, each with a rank and
a function that reads it. `data.loading` chooses among them and puts them on one grid of bins.

Format                 Survey         Its other modules
NWB (HDF5 or Zarr)     nwb.py         nwb_*, hdf5, zarr_store
MATLAB, NumPy .npz     matrices.py    matlab, nested, variables, variable_clocks, pairing, cell*
Other HDF5             plain_hdf5.py  those of MATLAB
CSV, TSV               tables.py      table_*, sheet*
Acquisition systems    vendors/       vendor_formats
Phy, Kilosort          phy.py
XDF                    xdf.py         xdf_*
ROS bags, MCAP         bags.py        bag_*
"""
