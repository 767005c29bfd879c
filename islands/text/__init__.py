"""Numbers and tables as people read them, in a terminal, a page or a spreadsheet."""
