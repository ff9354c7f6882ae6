"""Fits any model, and knows nothing of fish. Each folder uses only those below it:

inference, batch, model, optimise, laplace, compile, spec.
"""
