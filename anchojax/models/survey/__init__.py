"""One survey's numbers at length, projected through a season to the next spawning."""
