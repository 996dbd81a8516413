"""Users' CSV files and workbooks as cells, and cells as values. It knows nothing of sewers."""
