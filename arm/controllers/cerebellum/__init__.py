"""The cerebellar spiking controller of Abadía et al. 2021 (Science Robotics 6:eabf2756)."""
