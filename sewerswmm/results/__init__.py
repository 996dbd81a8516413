"""What a design or a check returns, its tables, and its folder."""
