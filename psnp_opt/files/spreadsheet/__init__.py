"""Task tables and workbooks."""
