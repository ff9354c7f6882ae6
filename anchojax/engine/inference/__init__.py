"""A fit, and all that follows from one: errors, draws, refits and MCMC."""
