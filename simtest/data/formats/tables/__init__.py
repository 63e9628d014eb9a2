"""CSV files and workbooks: cells, then headings, then records, then quantities."""
