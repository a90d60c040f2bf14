"""Bins to previews: models, cross-validation, FVAF and decoder files."""
