"""The plot of which observations drive the results."""

import numpy as np
import pandas as pd

from anchojax.diagnostics.influences import CATCH, is_one_count
from anchojax.report import canvas
from anchojax.report.canvas import BLUE, INK, RED, Sheet, label, plot
from anchojax.report.material import Material


@plot("the result of diagnostics.influence", "influence")
def influence(sheet: Sheet, material: Material) -> pd.DataFrame:
    """The elasticities of the catch and of the biomass, on one scale. Ages are added up."""
    say, table = material.say, material.tables["influence"]
    traits = material.stock.traits if material.stock else None
    wanted = [traits.relative_biomass, traits.biomass] if traits else []
    known = list(table["quantity"].unique())
    shown = [CATCH] * (CATCH in known) + [name for name in (*wanted, *known) if name in known][:1]
    table = table[table["quantity"].isin(shown)]
    across, axis = (
        ("class", say("Length (cm)")) if is_one_count(table) else ("time", material.time_label)
    )
    keys = ["quantity", "series", across]
    table = table.groupby(keys, sort=False, as_index=False)["elasticity"].sum()
    reach = 1.1 * (table["elasticity"].abs().max() or 1.0)
    for axes, name, rows in sheet.groups(table, "series", 2, 2.2):
        for (quantity, own), colour, style in zip(
            rows.groupby("quantity", sort=False), (BLUE, RED), ("o-", "x"), strict=False
        ):
            time, value = own[across].to_numpy(float), own["elasticity"].to_numpy(float)
            stems = np.column_stack([0 * value, value, np.nan * value]).ravel()
            line = axes.plot(time.repeat(3), stems, style, color=colour, lw=0.9, markevery=(1, 3))
            sheet.key(canvas.shortened(material.title_of(quantity), 48), line)
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.set_ylim(-reach, reach)
        label(axes, material.series_title(name), axis, say("% for each 1%"))
    return table
