"""The ways of holding the Hessian of the random effects."""
