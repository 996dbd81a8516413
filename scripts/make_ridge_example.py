"""Write the made-up layers of models/ridge-village."""

from pathlib import Path

import numpy as np
import shapely
from make_gis_example import write_dem, write_layer

FOLDER = Path(__file__).parent.parent / "models/ridge-village"
STREETS = {
    "Ridge Road": [(0, 150), (200, 160), (420, 170), (640, 150), (860, 140), (960, 120)],
    "Dell Lane": [(60, 20), (70, 153.5), (60, 290)],
    "Spring Close": [(60, 290), (190, 300), (200, 160)],
    "Chapel Street": [(700, 20), (710, 146.8), (700, 280), (840, 270), (860, 140)],
    "Works Lane": [(700, 20), (850, 30), (860, 140)],
    "Quarry Road": [(190, 300), (330, 400), (560, 410), (700, 280)],  # nobody lives here
}
EMPTY = {"Quarry Road": (0, 1), "Ridge Road": (0.3, 0.6)}  # the part of each that has no houses


def ground(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    ridge = (11 + y / 60) * np.exp(-(((x - 430) / 150) ** 2))
    dell = 2.5 * np.exp(-(((x - 70) / 130) ** 2) - ((y - 150) / 150) ** 2)
    return 82 - 0.012 * np.maximum(x - 600, 0) + 0.004 * np.abs(y - 140) + ridge - dell


def main() -> None:
    rng, lines = np.random.default_rng(0), {name: shapely.LineString(points) for name, points in STREETS.items()}
    write_layer(FOLDER / "streets.geojson", [({"name": name}, line) for name, line in lines.items()])
    write_layer(FOLDER / "outfall.geojson", [({"name": "WORKS"}, shapely.Point(960, 120))])
    homes = []
    for name, line in lines.items():
        start, end = EMPTY.get(name, (1, 1))
        for at in np.arange(30, line.length - 25, 30):
            if not start <= at / line.length <= end:
                place = np.add(line.interpolate(at).coords[0], rng.uniform(-10, 10, 2))
                homes.append(({"residents": int(rng.integers(4, 30))}, shapely.Point(place)))
    write_layer(FOLDER / "buildings.geojson", homes)
    x, y = np.meshgrid(np.arange(-30, 1000, 10) + 5, np.arange(450, -20, -10) - 5)
    write_dem(FOLDER / "dem.tif", x, y, ground(x, y))


if __name__ == "__main__":
    main()
