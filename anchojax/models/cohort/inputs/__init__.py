"""From a user's tables to the arrays that the equations read."""
