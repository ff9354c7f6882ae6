"""What a user writes: parameters, priors, data, a chain and observations."""
