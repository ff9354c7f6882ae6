"""All that the equations depend on besides numbers: two models of one form share their kernels.

The data are a flat dict. What belongs to a series or a gear is under "NAME:field".
"""

from dataclasses import dataclass

# The parameters of each selectivity curve. Each is a vector over the blocks of all gears, and
# `rise` has an element for each age after the first in each block.
CURVES = {
    "flat": (),
    "logistic": ("a50", "width"),
    "double_normal": ("peak", "left", "right"),
    "free": ("rise",),
    "length": ("L50", "L_width"),
}
GROWTH = ("Linf", "k", "L0", "length_sd", "length_cv")
SPAWNERS = "SSB"


@dataclass(frozen=True)
class Gear:
    """A fleet or a survey."""

    name: str
    is_fleet: bool
    selectivity: str
    length_selectivity: bool = False
    measures: str = "biomass"
    is_mean: bool = False
    f_near_mean: bool = False


@dataclass(frozen=True)
class Series:
    name: str
    kind: str  # catch, index, ages or lengths
    gear: Gear

    @property
    def is_composition(self) -> bool:
        return self.kind in ("ages", "lengths")

    def __getitem__(self, field: str) -> str:
        """The entry of the data, or the derived quantity, that holds this field."""
        return f"{self.name}:{field}"


@dataclass(frozen=True)
class AgeStructure:
    series: tuple[Series, ...]
    plus_group: bool
    has_lengths: bool
    weight_by_length: bool
    maturity_by_length: bool
    mean_biomass: bool
    mean_spawners: bool
    deviations: str
    curve: str
    lag: int
    free_initial: bool
    dirichlet: bool
    averaged_biology: bool
    historical_b0: bool
    priors: tuple[str, ...] = ()

    @property
    def catches(self) -> list[Series]:
        return [one for one in self.series if one.kind == "catch"]

    @property
    def compositions(self) -> list[Series]:
        return [one for one in self.series if one.is_composition]

    @property
    def gears(self) -> list[Gear]:
        return list(dict.fromkeys(one.gear for one in self.series))
