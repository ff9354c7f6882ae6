"""The one reader of users' tables: CSV, TSV, whitespace tables and workbooks.

`files` gives rows of text, `layout` finds the table among them, `numerals` and `times` read its
columns, and `series` and `wide` assemble the two kinds of result.
"""

from anchojax.readers.tables.series import read_series
from anchojax.readers.tables.source import TableSource
from anchojax.readers.tables.wide import read_table

__all__ = ["TableSource", "read_series", "read_table"]
