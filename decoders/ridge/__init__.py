"""The ridge decoder: a finite impulse response (FIR) filter from counts to position.

`fir` is the fitted model. `training` fits it from the sums in `gram`, with a penalty that
`penalty` sets. `estimator` offers it to scikit-learn.
"""
