"""The SPiCT stocks of the reference folder, whole and with their last years cut off."""

import math
from pathlib import Path

import anchojax as aj
from anchojax.models.spict.importer.settings import import_spict
from anchojax.stock.assessed import inputs_of, stock_of

REFERENCE = Path(__file__).parents[2] / "shared" / "reference"
CUTS = (0, 3, 6)


def names():
    folders = [*(REFERENCE / "spict_stocks").iterdir(), *(REFERENCE / "spict").iterdir()]
    return sorted(folder.name for folder in folders if folder.is_dir())


def whole(name):
    listed = REFERENCE / "spict_stocks" / name / "inp.rds"
    if listed.exists():
        return import_spict(listed).model
    return aj.read_assessment(REFERENCE / "spict" / name)


def cut(model, years):
    """As its user would have had it so many years earlier."""
    if not years:
        return model
    stock = stock_of(model)
    settings = {key: dict(one) for key, one in inputs_of(model).settings.items() if key != "data"}
    end = math.ceil(stock.own.layout.catch.end[-1] - 0.01) - years
    tables = {key: rows[rows["time"] < end] for key, rows in stock.saved.named.items()}
    settings["advice"] = {}
    settings["options"]["regimes"] = [at for at in stock.options["regimes"] if at < end - 1]
    for name, entry in settings["priors"].items():
        if isinstance(entry, list):
            settings["priors"][name] = [one for one in entry if one["time"] < end] or False
        elif entry and entry.get("time", -math.inf) >= end:
            settings["priors"][name] = False
    return aj.Spict(**tables, **settings, title=model.title, unit=model.unit)
