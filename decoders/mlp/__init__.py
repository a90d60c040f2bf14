"""The nonlinear decoder: small multilayer perceptrons (MLPs), blended with a ridge decoder.

`model` is the fitted decoder, and `training` fits it. `networks` trains one network, with the
compiled optimiser in `descent`.
"""
