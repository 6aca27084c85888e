"""The one reader of users' tables: fronts, initial designs, known results and logs.

`formats.read_table` tells a file's format by its content. Text (`delimited`) and sheets
(`workbook`) become rows of cells, in which `layout` finds the header and the rows. It goes by the
names that the caller expects, or else by where the numbers start. Every format ends as a `Table`,
from which `fronts` takes matrices and `records` takes a dict for each row.

Arrow and the parsers of workbooks and MATLAB files are imported only when a file needs them.
"""
