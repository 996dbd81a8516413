"""The optional parts of an install."""

import json
import sys
from contextlib import suppress
from importlib import import_module
from importlib.metadata import distribution
from urllib.parse import urlparse
from urllib.request import url2pathname

from sewerswmm.model.errors import InputError

_MODULES = {"gis": ("geopandas", "pyogrio", "pyproj", "rasterio", "shapely"), "cad": ("ezdxf",)}


def require(extra: str, purpose: str) -> None:
    for name in _MODULES[extra]:
        try:
            import_module(name)
        except ImportError:
            raise InputError(
                f"{purpose} needs {name}, which is in the extra sewerswmm[{extra}]. Install it with:\n"
                f"  {sys.executable} -m pip install {_origin(extra)}"
            ) from None


def _origin(extra: str) -> str:
    """What installs an extra from wherever sewerswmm itself came, and in the same way."""
    with suppress(ValueError, KeyError):
        origin = json.loads(distribution("sewerswmm").read_text("direct_url.json") or "")
        if "vcs_info" in origin:
            return f'"sewerswmm[{extra}] @ {origin["vcs_info"]["vcs"]}+{origin["url"]}"'
        if (url := urlparse(origin["url"])).scheme == "file":
            editable = "-e " if origin.get("dir_info", {}).get("editable") else ""
            return f'{editable}"{url2pathname(url.path)}[{extra}]"'
    return f'"sewerswmm[{extra}]"'
