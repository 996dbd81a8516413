"""A project's tables from GIS layers. Only this package and the GeoPackage export need the extra `gis`."""
