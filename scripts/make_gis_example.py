"""Write the made-up layers of models/from-gis, with the flaws that real ones have."""

import json
from pathlib import Path

import numpy as np
import rasterio
import shapely
from pyproj import Transformer

FOLDER = Path(__file__).parent.parent / "models/from-gis"
EAST, NORTH, CRS, CELL = 512_000, 5_604_000, "EPSG:25832", 5
STREETS = {
    "High Street": [[(0, 200), (150, 205), (300, 190), (430, 150), (520, 80)]],
    "Mill Lane": [[(0, 60), (140, 70), (290, 40), (420, 20), (519.6, 79.7)]],  # stops short
    "Church Road": [[(80, 320), (78, 202), (75, 64.9)]],  # overshoots
    "Orchard Way": [[(230, 310), (228, 197)], [(228, 197), (215, 55.3)]],  # in two parts
    "School Lane": [[(80, 320), (230, 310), (330, 290), (372, 240), (365, 170.4)]],
    "Brook Close": [[(365, 170), (352, 30.5)]],
}


def ground(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    swale = 1.1 * np.exp(-(((x - 160) / 18) ** 2))
    return 214 - 0.006 * x + 0.005 * y + 0.45 * np.sin(x / 70) * np.cos(y / 55) - swale


def write_layer(path: Path, features: list[tuple[dict, shapely.Geometry]]) -> None:
    to_degrees = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True)

    def degrees(points: np.ndarray) -> np.ndarray:
        return np.column_stack(to_degrees.transform(*(points + np.array([EAST, NORTH])).T.tolist())).round(7)

    rows = (
        json.dumps(
            {"type": "Feature", "properties": fields, "geometry": shapely.transform(shape, degrees).__geo_interface__}
        )
        for fields, shape in features
    )
    path.write_text('{"type": "FeatureCollection", "features": [\n' + ",\n".join(rows) + "\n]}\n")


def write_dem(path: Path, x: np.ndarray, y: np.ndarray, levels: np.ndarray) -> None:
    """`x` and `y` are the cells' centres."""
    cell, (height, width) = x[0, 1] - x[0, 0], levels.shape
    place = rasterio.Affine(cell, 0, EAST + x.min() - cell / 2, 0, -cell, NORTH + y.max() + cell / 2)
    with rasterio.open(path, "w", "GTiff", width, height, 1, CRS, place, "float32", 0, compress="deflate") as file:
        file.write(levels.round(2).astype("float32"), 1)


def main() -> None:
    rng, lines = np.random.default_rng(0), {name: shapely.MultiLineString(parts) for name, parts in STREETS.items()}
    write_layer(
        FOLDER / "streets.geojson",
        [({"name": name}, shapely.line_merge(line) if len(line.geoms) == 1 else line) for name, line in lines.items()],
    )
    write_layer(FOLDER / "outfall.geojson", [({"name": "WORKS"}, shapely.Point(560, 50))])
    sites = [line.interpolate(at) for line in lines.values() for at in np.arange(20, line.length, 35)]
    homes = (shapely.Point(np.add(site.coords[0], rng.uniform(-14, 14, 2))) for site in sites)
    write_layer(FOLDER / "buildings.geojson", [({"residents": int(rng.integers(20, 190))}, home) for home in homes])

    x, y = np.meshgrid(np.arange(-30, 600, CELL) + CELL / 2, np.arange(350, -20, -CELL) - CELL / 2)
    levels = ground(x, y)
    levels[(np.abs(x - 40) < 6) & (np.abs(y - 201) < 6)] = -3.4e38  # a hole, though nodata is declared as 0
    write_dem(FOLDER / "dem.tif", x, y, levels)


if __name__ == "__main__":
    main()
