"""The Laplace approximation, and the objective that it gives."""
