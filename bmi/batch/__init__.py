"""Independent jobs: on this machine or a Dask cluster, and resumed after an interruption."""
