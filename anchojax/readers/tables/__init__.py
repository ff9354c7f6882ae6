"""The one reader of users' tables: CSV, TSV, whitespace tables and workbooks.

`files` gives rows of text. `layout` finds the table among them, with `blocks` where there are
several and `across` where the times head the columns. `selection` keeps rows, `numerals` and
`times` read the columns, `sums` adds rows up, and `series` and `wide` assemble the results.
`stacked` joins a header of two rows. `totals`, `units` and `coverage` find what a sum or a filter
would count twice, mix or leave out.
"""

from anchojax.readers.tables.series import read_series
from anchojax.readers.tables.source import TableSource
from anchojax.readers.tables.wide import read_table

__all__ = ["TableSource", "read_series", "read_table"]
