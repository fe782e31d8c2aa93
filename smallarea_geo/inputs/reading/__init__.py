"""The steps of `read_table`: bytes, a grid of cells, the table's place in it, typed columns."""
