"""Write the QGIS plugin as a zip, for Plugins > Manage and Install Plugins > Install from ZIP."""

import argparse
import tomllib
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

ROOT = Path(__file__).parent.parent
PLUGIN = ROOT / "sewerswmm_qgis"


def build(path: Path) -> Path:
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    path.parent.mkdir(parents=True, exist_ok=True)
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for file in sorted(PLUGIN.glob("*.py")):
            archive.write(file, f"{PLUGIN.name}/{file.name}")
        metadata = (PLUGIN / "metadata.txt").read_text(encoding="utf-8")
        archive.writestr(f"{PLUGIN.name}/metadata.txt", f"{metadata}version={version}\n")
    return path


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("zip", type=Path, nargs="?", default=Path("out/sewerswmm_qgis.zip"))
    print(f"Wrote {build(parser.parse_args().zip)}")
