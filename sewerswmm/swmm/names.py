"""Names that SWMM accepts."""

from collections.abc import Sequence

_MAX_BYTES = 200  # a conduit's line holds three names, and SWMM reads 1,024 characters of it


def _safe(name: str) -> str:
    safe = "".join("_" if char in ';"' or char.isspace() or not char.isprintable() else char for char in name)
    safe = "_" + safe[1:] if safe.startswith("[") else safe
    return safe.encode()[:_MAX_BYTES].decode(errors="ignore")


def swmm_names(wanted: Sequence[str]) -> list[str]:
    """Each name as it is wherever SWMM allows, and otherwise a stand-in. Earlier names have first claim."""
    names = [_safe(name) for name in wanted]
    taken: set[bytes] = set()  # SWMM ignores the case of ASCII letters, as bytes.upper does
    clashing = []
    for index in sorted(range(len(names)), key=lambda index: names[index] != wanted[index]):
        if names[index].encode().upper() in taken:
            clashing.append(index)
        taken.add(names[index].encode().upper())
    for index in clashing:
        number = 2
        while f"{names[index]}_{number}".encode().upper() in taken:
            number += 1
        names[index] += f"_{number}"
        taken.add(names[index].encode().upper())
    return names
