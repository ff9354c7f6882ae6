"""Readers of tables, and of ADMB's and R's files. They know no model."""
