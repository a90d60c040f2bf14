"""The Kalman decoder: `filter` is the fitted model, and `training` fits it."""
