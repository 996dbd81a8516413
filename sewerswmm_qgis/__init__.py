"""sewerswmm in QGIS's Processing toolbox. It only runs the installed command, and imports nothing of it."""

from typing import Any


def classFactory(_iface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
