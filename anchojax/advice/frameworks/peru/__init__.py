"""The convention of Peru: a season's decision table."""
