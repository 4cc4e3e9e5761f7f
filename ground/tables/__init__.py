"""Reads and writes tables of named columns."""

from sigmasat.ground.tables.reader import TableReader, reading_table
from sigmasat.ground.tables.writer import TableWriter, writing_table

__all__ = ["TableReader", "TableWriter", "reading_table", "writing_table"]
