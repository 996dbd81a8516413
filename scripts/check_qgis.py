"""Install the plugin's zip in a new QGIS profile, run each tool headless, and draw the maps that they make.

It needs Debian's qgis and python3-qgis, and the Python that sewerswmm is installed in:

    .venv/bin/python -m scripts.check_qgis out/qgis
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import sewerswmm
from scripts.build_plugin import PLUGIN, ROOT, build

TOWN, OLD = ROOT / "models/from-gis", ROOT / "models/old-town"
LAYERS = {"STREETS": TOWN / "streets.geojson", "DEM": TOWN / "dem.tif", "BUILDINGS": TOWN / "buildings.geojson"}
FORM = LAYERS | {"PEOPLE_FIELD": "residents", "INFILTRATION": "1 L/s/km", "MAX_SPACING": "90 m"}
OUTFALLS = {"OUTFALLS": TOWN / "outfall.geojson"}
ASSETS = {"MANHOLES": OLD / "manholes.geojson", "PIPES": OLD / "mains.geojson", "MANHOLE_ID": "ASSET"}
ASSETS |= {"PIPE_ID": "ASSET", "DIAMETER": "SIZE", "INVERT_UP": "US_INV", "INVERT_DOWN": "DS_INV"}
ASSETS |= {"POPULATION": 2400, "PER_CAPITA": "250 L/d", "MORE": 'network.crs = "local"'}


def main(out: Path) -> None:
    out.mkdir(parents=True)
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_DATA_HOME": str(out / "home")}
    environment |= {"XDG_CONFIG_HOME": str(out / "home"), "PYTHONPATH": ""}
    # QGIS takes the first Python on the PATH for its own, so ours goes last.
    environment["PATH"] = os.pathsep.join(["/usr/bin", "/bin", str(Path(sys.executable).parent)])
    plugins = out / "home/QGIS/QGIS3/profiles/default/python/plugins"
    with ZipFile(build(out / "plugin.zip")) as archive:
        archive.extractall(plugins)
    qgis = shutil.which("qgis_process.bin") or "qgis_process"

    def call(*words: object) -> subprocess.CompletedProcess:
        return subprocess.run(list(map(str, words)), env=environment, capture_output=True, text=True, check=False)

    def tool(name: str, folder: str, form: dict) -> dict:
        boxes = [f"{box}={value}" for box, value in (form | {"OUTPUT": out / folder}).items()]
        done = call(qgis, "run", f"sewerswmm:{name}", "--json", "--", *boxes)
        print(f"{name}, into {folder}: exit code {done.returncode}")
        return json.loads(done.stdout)["results"] if done.returncode == 0 else {"error": done.stdout + done.stderr}

    def expect(holds: bool, what: object) -> None:
        if not holds:
            sys.exit(f"FAILED: {what}")

    call(qgis, "plugins", "enable", PLUGIN.name)
    found = tool("design", "design", FORM | OUTFALLS)
    expect(found.get("PASSED") is True, found)
    cost = sewerswmm.design(sewerswmm.load_project(TOWN)).cost
    expect(abs(sewerswmm.load_results(out / "design").cost / cost - 1) < 1e-9, "the form's design is not the file's")
    x, y = json.loads(OUTFALLS["OUTFALLS"].read_bytes())["features"][0]["geometry"]["coordinates"]
    expect("STREETS_LAYER" in (found := tool("prepare", ".", FORM | {"OUTFALL": f"{x},{y} [EPSG:4326]"})), found)
    found = tool("designfile", "prepared", {"INPUT": out / "site/project.toml", "EFFORT": "quick"})
    expect(found.get("PASSED") is True, found)
    expect((found := tool("check", "check", ASSETS)).get("PASSED") is False, found)
    found = tool("verify", "verify", {"INPUT": ROOT / "models/upgrade/high-street.inp"})
    expect(found.get("PASSED") is False, found)
    found = tool("design", "refused", FORM | OUTFALLS | {"PER_CAPITA": "200 buckets"})
    expect("loads.per_capita" in found.get("error", ""), found)
    done = call("/usr/bin/python3", Path(__file__).with_name("inside_qgis.py"), plugins, out, TOWN)
    expect(done.returncode == 0, done.stdout + done.stderr)
    print(f"{done.stdout}All passed. Look at the maps in {out}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
