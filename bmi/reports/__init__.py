"""Reports: a self-contained HTML page, CSV tables and `results.json`."""
