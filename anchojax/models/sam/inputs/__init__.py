"""From checked tables and groups of ages to the arrays of the density."""
