"""IFOP's ADMB files."""
