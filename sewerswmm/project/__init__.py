"""From settings, tables and layers to a valid project."""
