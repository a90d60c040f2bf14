"""The nonlinear decoder: small networks beside a ridge decoder."""
