"""Decoders turn binned spikes into previews: the intended position at each of several leads.

A folder holds each kind of model (`ridge`, `kalman`, `mlp`), and `adaptation` holds what changes
a model after training. The modules beside them serve every kind. Start with `interface`,
`dataset` and `trained`.

Shapes are written with these words:

- bins: time bins, oldest first;
- rows: the bins that can be trained on or scored (see `dataset`);
- units: sorted units or channels;
- history, or lags: the bins that a decoder reads at each step;
- leads, axes: the two dimensions of a preview;
- outputs: leads × axes, flattened.
"""
