"""A utility's layers as it publishes them, mended into tables that the usual reader accepts."""
