"""Adapts a fitted decoder of any kind, by wrapping its model and leaving its weights alone.

- `channels` and `mixing` repair the model's input on a new day, from spikes alone.
- `correction` adds a linear term to its output. That term is learnt from recorded positions by
  `supervised`, or from the targets of a running task by `refit`.
"""
