"""Which way each pipe runs, and what it carries."""
