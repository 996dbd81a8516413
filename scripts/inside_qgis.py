"""The part of check_qgis.py that runs in QGIS's own Python: the maps, progress and cancelling."""

import json
import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSize


def draw(file: Path) -> None:
    """With no styling but what the file holds."""
    names = [each.name() for each in core.QgsProviderRegistry.instance().querySublayers(str(file))]
    layers = [core.QgsVectorLayer(f"{file}|layername={name}", name) for name in names if name != "layer_styles"]
    layers.sort(key=lambda layer: layer.geometryType())
    assert all(layer.renderer().type() == "RuleRenderer" for layer in layers), f"{file} is not styled"
    settings, extent = core.QgsMapSettings(), layers[0].extent()
    extent.scale(1.15)
    settings.setLayers(layers)
    settings.setDestinationCrs(layers[0].crs())
    settings.setOutputSize(QSize(1300, 900))
    settings.setExtent(extent)
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(str(file.parent.with_suffix(".png")))


def cancel_a_design(out: Path, town: Path) -> None:
    """Of a selection in a layer that is open."""
    feedback, context = core.QgsProcessingFeedback(), core.QgsProcessingContext()
    context.setProject(core.QgsProject.instance())
    houses = core.QgsProject.instance().addMapLayer(core.QgsVectorLayer(str(town / "buildings.geojson")))
    houses.selectByIds(houses.allFeatureIds()[:10])
    feedback.progressChanged.connect(lambda done: done > 0 and feedback.cancel())
    form = {"STREETS": "streets.geojson", "DEM": "dem.tif", "OUTFALLS": "outfall.geojson"}
    form = {box: str(town / name) for box, name in form.items()} | {"EFFORT": "thorough", "PEOPLE_FIELD": "residents"}
    form |= {"BUILDINGS": core.QgsProcessingFeatureSourceDefinition(houses.id(), True), "OUTPUT": str(out)}
    results, _ = core.QgsApplication.processingRegistry().algorithmById("sewerswmm:design").run(form, context, feedback)
    assert feedback.isCanceled(), feedback.textLog()
    assert not results
    assert json.loads((out / "summary.json").read_bytes())["status"] == "unverified"
    assert core.QgsVectorLayer(str(out / "input/buildings.gpkg")).featureCount() == 10
    print("A design was cancelled once it showed progress, and its best so far was kept.")


def main(plugins: Path, out: Path, town: Path) -> None:
    sys.path += [str(plugins), str(Path(core.QgsApplication.pkgDataPath(), "python/plugins"))]
    from processing.core.ProcessingConfig import ProcessingConfig

    from sewerswmm_qgis import classFactory

    ProcessingConfig.initialize()
    plugin = classFactory(None)
    plugin.initProcessing()
    for file in sorted(set(out.glob("*/*.gpkg")) - set(out.glob("input/*"))):
        draw(file)
    cancel_a_design(out / "cancelled", town)
    core.QgsProject.instance().clear()
    plugin.unload()


if __name__ == "__main__":
    application = core.QgsApplication([], True)
    application.initQgis()
    main(*map(Path, sys.argv[1:]))
    application.exitQgis()
