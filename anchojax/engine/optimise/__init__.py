"""The one optimiser, and the Hessian that confirms its minimum."""
