"""SAM's input, from a folder or a saved fit, as a model."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from anchojax.engine.interface import parameters_of
from anchojax.errors import InputError
from anchojax.models.sam.importer import names
from anchojax.models.sam.importer.defaults import defaults
from anchojax.models.sam.importer.folder import read_folder
from anchojax.models.sam.importer.saved import read_saved
from anchojax.models.sam.importer.settings import Translation
from anchojax.models.sam.model import Sam
from anchojax.models.sam.options import MOST_AGES
from anchojax.stock.classes import class_values
from anchojax.wording import message
from anchojax.wording.faults import Faults, at


class SamInput:
    """All that cannot be imported is named in one error."""

    def __init__(self, path: Path, files: Iterable[str] = (), name: str | None = None) -> None:
        self._path, faults = path, Faults()
        if (name is not None and path.is_dir()) or (files and not path.is_dir()):
            raise InputError(message("sam.option_unused"))
        source = (
            read_folder(path, files, faults) if path.is_dir() else read_saved(path, name, faults)
        )
        self.source, config, fleets = source, source.config, source.fleets
        faults += config.lacking()
        faults.refuse(str(path))
        seen = [age for fleet in fleets for age in fleet.ages]
        config.complete({"minAge": [[str(min(seen))]], "maxAge": [[str(max(seen))]]})
        first, last = (int(config.whole(key, 1)[0]) for key in ("minAge", "maxAge"))
        if not 0 <= first < last < first + MOST_AGES:
            config.refuse("maxAge", message("sam.age_count", most=MOST_AGES))
        ages = list(range(first, last + 1))
        weights = source.biology.get("catch_weight_at_age", source.biology["weight_at_age"])
        absent = config.complete(defaults(fleets, weights, ages))
        self._translation = Translation(config, fleets, ages, faults)
        faults.refuse(str(path))
        self._tables: dict[str, Any] = {"variances": {}, "relative_weights": {}, **source.biology}
        self._tables["catch_at_age"] = fleets[0].table
        self._tables["surveys"] = {fleet.name: fleet.table for fleet in fleets[1:]}
        are_variances = config.by_fleet("fixVarToWeight", len(fleets), 0) > 0
        for fleet, is_variance in zip(fleets, are_variances, strict=True):
            if fleet.weights is not None:
                kind = "variances" if is_variance else "relative_weights"
                self._tables[kind][fleet.name] = fleet.weights
        self.warnings = [*source.notes, *config.notes]
        if absent and not any(one.id == "sam.no_settings" for one in source.notes):
            self.warnings.append(message("sam.keys_absent", keys=absent))
        if path.is_dir() and are_variances.any() and not self._tables["variances"]:
            self.warnings.append(message("sam.no_weights"))

    def model(self, hold: Iterable[str] = ()) -> Sam:
        """A saved fit lists as held the parameters of every model that it does not use."""
        source = self.source
        if not (hold or source.held or source.lower or source.upper):
            return self._model({}, {})
        known = self.counterparts()
        fixed = dict(known[name].at(one) for name, one in source.held.items() if name in known)
        fixed |= names.held(hold, known)
        bounds = {}
        for name in (name for name in source.lower | source.upper if name in known):
            given = source.lower.get(name, -math.inf), source.upper.get(name, math.inf)
            if known[name].element not in fixed:
                bounds[known[name].element] = known[name].between(*given)
        return self._model(fixed, bounds)

    def counterparts(self) -> dict[str, names.Counterpart]:
        return names.counterparts(parameters_of(self._model({}, {})), self._translation.labels)

    def _model(self, fixed: dict[str, float], bounds: dict[str, tuple[float, float]]) -> Sam:
        options = self._translation.options | {"bounds": bounds}
        # As in SAM. Where the key would change nothing, it is not written.
        if not np.nansum(class_values(self._tables["catch_at_age"]), axis=1).all():
            options["zero_catch"] = "missing"
        about: dict[str, Any] = {"advice": {"framework": "ices"}, "title": self.source.title}
        try:
            return Sam(
                **self._tables, options=options, fixed=self._translation.fixed | fixed, **about
            )
        except InputError as error:
            raise at(str(self._path), error) from None
