"""A design problem: a network with its rules, friction law and prices."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from sewerswmm.model.mains import ExistingMain, MainRules
from sewerswmm.model.manholes import ManholeLoss
from sewerswmm.model.network import Floats, Network
from sewerswmm.model.peaking import LoadFactors
from sewerswmm.model.prices import Prices
from sewerswmm.model.rain import Rain
from sewerswmm.model.rules import Rules


class Friction(NamedTuple):
    """Manning's law if `manning_n` is above zero, and otherwise Colebrook-White."""

    manning_n: float = 0.0
    roughness: float = 0.0
    viscosity: float = 0.0


class Unit(NamedTuple):
    name: str
    size: float  # in SI

    def show(self, value: float, spec: str = ".4g") -> str:
        """An SI value as text in this unit."""
        return f"{value / self.size:{spec}} {self.name}"


class Units(NamedTuple):
    """The units that people read."""

    length: Unit = Unit("m", 1.0)
    diameter: Unit = Unit("mm", 1e-3)
    flow: Unit = Unit("m3/s", 1.0)
    velocity: Unit = Unit("m/s", 1.0)
    area: Unit = Unit("ha", 1e4)
    intensity: Unit = Unit("mm/h", 1e-3 / 3600)


class Map(NamedTuple):
    """Where x and y lie on the earth, if that is known."""

    unit: float = 1.0  # metres in one unit of its coordinates
    crs: str = ""  # that x and y are in, as WKT
    input_crs: str = ""  # the user's own, if they had to be projected from it


LEFT_OUT = "It was left out, and is not judged."  # the action of a finding on a main


class Finding(NamedTuple):
    """A flaw in the input, and what was assumed or left out because of it."""

    id: str
    finding: str
    action: str


class Unserved(NamedTuple):
    """A load that no street takes to an outfall."""

    id: str
    population: float
    inflow_m3s: float
    area_m2: float = 0.0


class Outline(NamedTuple):
    """One ring of the land that drains to a manhole or a street."""

    kind: Literal["manhole", "street"]
    id: str
    hole: bool
    points: Floats


class Backdrop(NamedTuple):
    """What a plan shows of the site, beyond the network. No design depends on it."""

    buildings: tuple[Floats, ...] = ()  # each an outline, or one point
    ground: tuple[Floats, Floats, Floats] | None = None  # a grid: the x of its columns, the y of its rows, and levels


@dataclass(frozen=True, eq=False)
class Project:
    """A validated design problem. Get one from `load_project` or `make_project`."""

    network: Network
    rules: Rules
    friction: Friction
    prices: Prices
    keep_layout: bool
    # How the pipes leaving a manhole share its own inflow. "onward" gives it all to one, as in a SWMM model.
    split: Literal["equal", "free", "onward"]
    min_share: float  # under a free split
    units: Units
    loading: LoadFactors = field(default_factory=LoadFactors)
    initial_loading: LoadFactors | None = None  # of the first years, if they are given
    initial_share: float = 1.0  # of the population, where a row gives no initial_population
    rain: Rain | None = None
    outlines: tuple[Outline, ...] = ()  # of the catchments that came from a map
    backdrop: Backdrop = field(default_factory=Backdrop)
    manhole_loss: ManholeLoss = 0.0
    mains: MainRules = field(default_factory=MainRules)
    map: Map = field(default_factory=Map)
    title: str = ""
    notes: tuple[str, ...] = ()  # what was assumed or left unused, for the summary
    sources: tuple[Path, ...] = ()  # the files read, which results must not replace
    findings: tuple[Finding, ...] = ()
    unserved: tuple[Unserved, ...] = ()
    existing_mains: tuple[ExistingMain, ...] = ()
    published: int = 0  # how many mains an asset register had, before any was left out or cut
    placed: bool = False  # its manholes were placed and named for the user

    @property
    def is_open(self) -> bool:
        """Whether it is still to be chosen which streets get a pipe, or where force mains run."""
        return self.mains.allowed or bool(self.network.streets.optional.any())
