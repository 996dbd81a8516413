"""The largest input that sewerswmm takes. Past these, input is refused before it is worked on."""

FILE_BYTES = 200_000_000  # of a table, unpacked, or of a SWMM model
SETTINGS_BYTES = 1_000_000
PIPES = 250_000  # and as many manholes
ROWS = 5_000_000  # lines of any file
DIAMETERS = 100
LIMITS = 200
LEVELS = 20_000  # steps in max_depth
DEM_CELLS = 200_000_000  # under the streets' bounding box
