"""One column of a table amid a program's other output. It is read whole, or refused with a line.

A table is rows with one delimiter and one width. `lines` cuts the text into cells, `finding` picks
a first row, `extent` grows the table from it, and `cells` reads the column.
"""
