"""The cerebellar spiking controller of Abadía et al. 2021 (Science Robotics 6:eabf2756).

Mossy fibres code the actual and the desired state, and granule cells recode each combination of
them. The granule cells excite Purkinje cells through plastic synapses. Purkinje cells inhibit the
cells of the deep nuclei, whose spikes are the torque. Climbing fibres carry the error, and
depress the synapses that were active shortly before it.

The network is built from `mossy`, `granules`, `neurons` and `plasticity`, which `stepping` runs
and `network` offers as a class. `control`, `reaching` and `practice` make a controller of it.
"""
