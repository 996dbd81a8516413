"""What a notebook asks of a result."""

from importlib import import_module


class ShownInNotebooks:
    def _repr_html_(self) -> str:
        # By name, since the report stands on the results, and nothing else here needs it.
        return str(import_module("sewerswmm.report.notebook").to_html(self))
