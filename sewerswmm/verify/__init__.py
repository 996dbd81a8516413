"""From a simulated state to violations, and from violations to constraints."""
