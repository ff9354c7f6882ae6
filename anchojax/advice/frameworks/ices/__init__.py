"""The convention of ICES."""
