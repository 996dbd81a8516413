"""Project files, tables and results. Units are converted here and nowhere else."""
