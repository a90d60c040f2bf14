"""`bmi track`: one controller on a repeated path."""
