"""The files that a project names."""

from pathlib import Path

from sewerswmm.files import locate

_LAYERS = (".gpkg", ".shp", ".geojson", ".json", ".osm", ".pbf")
_PARTED = (*_LAYERS, ".xlsx", ".xlsm")


def _split(name: str) -> tuple[str, str]:
    """A sheet or a layer follows its file's name after #."""
    cuts = [at for at, char in enumerate(name) if char == "#" and name[:at].lower().endswith(_PARTED)]
    return (name[: cuts[0]], name[cuts[0] + 1 :]) if cuts else (name, "")


def is_layer(name: str | None) -> bool:
    return _split(name or "")[0].strip().lower().endswith(_LAYERS)


class Sources:
    def __init__(self, file: Path | None) -> None:
        """Without a project file, names start from the current folder."""
        self.name, self._folder = str(file or "settings"), file.parent if file else Path()
        self.read = [file] if file else []

    def find(self, name: str) -> tuple[Path, str]:
        """A file, and the sheet or layer in it."""
        file, part = _split(name)
        path = locate(self._folder, file)
        self.read += [path, *map(path.with_suffix, (".dbf", ".prj") if path.suffix.lower() == ".shp" else ())]
        return path, part
