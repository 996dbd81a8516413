"""The force mains that a project allows."""

from sewerswmm.model.errors import InputError
from sewerswmm.model.mains import MainRules, usual_diameters
from sewerswmm.model.project import Units
from sewerswmm.project.settings import Settings


def make_main_rules(settings: Settings, source: str, units: Units) -> MainRules:
    if (given := settings.force_mains) is None:
        return MainRules()
    if settings.lift_stations is None:
        mend = "Add [lift_stations], with the price of one as cost."
        raise InputError(f"{source}: force_mains is given, but no lift station is allowed to feed one. {mend}")
    diameters = given.diameters or usual_diameters(units.length.name == "ft")
    if (given.cost[1:] != [] and len(given.cost) != len(given.diameters or ())) or not given.cost:
        raise InputError(
            f"{source}: force_mains.cost has {len(given.cost)} prices, for {len(given.diameters or ())} listed in "
            "force_mains.diameters. Give one price for all, or one for each."
        )
    if len(set(diameters)) < len(diameters):
        raise InputError(f"{source}: force_mains.diameters lists a size twice. Remove one.")
    offered = sorted(zip(diameters, given.cost * (len(diameters) // len(given.cost)), strict=True))
    limits = given.model_dump(exclude={"cost", "diameters"}, exclude_none=True)
    rules = MainRules(tuple(size for size, _ in offered), tuple(price for _, price in offered), **limits)
    if rules.min_velocity > rules.max_velocity:
        least, most = (units.velocity.show(speed) for speed in (rules.min_velocity, rules.max_velocity))
        raise InputError(f"{source}: force_mains.min_velocity ({least}) is above max_velocity ({most}). Correct one.")
    return rules
