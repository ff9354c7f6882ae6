"""What the code of the density depends on. All else is data, and compiles nothing."""

from dataclasses import dataclass

CURVES = ("hockey_stick", "ricker")


@dataclass(frozen=True)
class FleetForm:
    """Its observations are of `size` ages from the model's age number `first`."""

    measures: str  # "catch", or a survey's
    first: int
    size: int
    plus_group: bool
    correlation: str

    @property
    def has_ages(self) -> bool:
        return self.measures in ("catch", "numbers")

    @property
    def ages(self) -> slice:
        return slice(self.first, self.first + self.size)


@dataclass(frozen=True)
class Form:
    fleets: tuple[FleetForm, ...]  # the catch first
    plus_group: bool
    fishing: str
    recruitment: str
    recruit_age: int
    has_links: bool
    has_gaps: bool  # a missing observation whose sd follows its prediction

    @property
    def has_curve(self) -> bool:
        return self.recruitment in CURVES

    @property
    def unborn(self) -> int:
        """How many year classes are spawned, but more than a year from being recruits."""
        return max(self.recruit_age - 1, 0) * self.has_curve

    @property
    def states(self) -> tuple[str, ...]:
        return ("log_N", "log_F", *["unborn"] * bool(self.unborn), *["gaps"] * self.has_gaps)

    @property
    def places(self) -> list[slice]:
        """Of each fleet in a year's row of all observations."""
        ends = [sum(one.size for one in self.fleets[: at + 1]) for at in range(len(self.fleets))]
        return [slice(end - one.size, end) for one, end in zip(self.fleets, ends, strict=True)]
