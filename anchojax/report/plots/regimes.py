"""The plot of regime shifts."""

import pandas as pd

from anchojax.report.canvas import BLUE, GREY, INK, RED, Sheet, label, plot
from anchojax.report.material import Material


@plot("the result of regimes.detect", "regime_series")
def regimes(sheet: Sheet, material: Material) -> pd.DataFrame:
    """A series with each method's regime means, and the probability of a change in each year."""
    table, say = material.tables["regime_series"], material.say
    found = next(one for one in material.analyses if "regime_series" in one.tables())
    name = getattr(found, "name", None)  # A results folder does not keep it.
    (above, _), (below, _) = sheet.panels([None, None], 1)
    time = table["time"]
    sheet.key(say("Annual mean"), above.plot(time, table["value"], "o-", color=GREY, lw=0.8))
    for method, dashes, colour in (("stars", "-", BLUE), ("bcp", "--", RED)):
        line = above.step(time, table[f"{method}_mean"], dashes, where="mid", color=colour, lw=2)
        sheet.key(say.name("values", method), line)
    if name is None:
        label(above, say("Annual mean"), say("Year"), say("value"))
    else:
        label(above, material.title_of(name), say("Year"), material.unit_of(name))
    below.vlines(time, 0, table["probability"], color=INK, linewidth=2.5)
    below.set(xlim=above.get_xlim(), ylim=(0, 1.02))
    label(below, say("Probability that a regime starts"), say("Year"), say("probability"))
    return table
