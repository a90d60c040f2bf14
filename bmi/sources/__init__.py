"""The spike sources that `--source` names."""
