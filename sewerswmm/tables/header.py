"""Which of a table's titles stands for which column."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from sewerswmm.tables.hints import nearest
from sewerswmm.tables.titles import Columns, split_unit, squeeze, tidy

_SHAPEFILE_TITLE = 10  # characters


def match_titles(
    titles: Sequence[str], columns: Columns, fields: Mapping[str, str], supplied: Collection[str]
) -> tuple[dict[str, int], list[str]]:
    """Each column's place, and the header's problems. The user's `fields` count first, then names, then synonyms.

    Columns that are `supplied` from elsewhere need not be there. One whose field is blank is not looked for.
    """
    found: dict[str, int] = {}
    problems: list[str] = []

    def take(column: str, places: list[int]) -> None:
        if places[1:]:
            both = " and ".join(repr(titles[place]) for place in places[:2])
            problems.append(f"has two columns for {column}, {both}. Remove or rename one.")
        if places:
            found[column] = places[0]

    for column, title in ((column, title) for column, title in fields.items() if title):
        take(column, [place for place, each in enumerate(titles) if each.casefold() == tidy(title).casefold()])
        if column not in found:
            problems.append(f"has no field {title!r} for {column}. It has: {_listed(titles)}.")
    names = [split_unit(title)[0] for title in titles]
    if "end" in names and "to" not in names and "from" in columns.synonyms:
        names = [{"start": "from", "end": "to"}.get(name, name) for name in names]
    unguessed = {"x", "y"}.intersection(supplied).union(columns.rivals if any(map(fields.get, columns.rivals)) else ())
    for synonyms in (False, True):
        for column in columns.synonyms:
            if column not in found and column not in fields and not (synonyms and column in unguessed):
                wanted = columns.names(column) if synonyms else {squeeze(column)}
                take(column, [n for n, name in enumerate(names) if name in wanted and n not in found.values()])
    problems += _cut_short({column: titles[place] for column, place in found.items() if column not in fields})
    absent = [column for column in columns.synonyms if column not in found and column not in supplied]
    absent = [column for column in absent if column not in fields or column in columns.required]
    absent = [column for column in absent if column not in columns.unguarded]
    unread = [title for place, title in enumerate(titles) if title and place not in found.values()]
    return found, problems or _absences(titles, columns.required, absent, unread)


def _cut_short(titles: Mapping[str, str]) -> Iterator[str]:
    for column, title in titles.items():
        if len(title) == _SHAPEFILE_TITLE and title.endswith("_"):
            yield (
                f"has a column {title!r}, whose unit a Shapefile may have cut off. If it is in the project's unit, "
                f'rename it, or add {column} = "{title}" to its table under [fields]. If not, convert it.'
            )


def _absences(titles: Sequence[str], required: Sequence[str], absent: list[str], unread: list[str]) -> list[str]:
    for column in absent:
        if slip := nearest(column, unread, cutoff=0.84):
            mend = f"Rename it to {column} or, if it is something else, to a name less like it."
            return [f"has a column {slip!r} but none named {column}. {mend}"]
    if missing := [column for column in required if column in absent]:
        mend = f"Its header must name {', '.join(required)}; it reads: {_listed(titles)}."
        return [f"has no column {', '.join(missing)}. {mend}"]
    return []


def _listed(titles: Sequence[str]) -> str:
    return ", ".join(titles)[:150]
