"""Problem files, tables, results and reports."""
