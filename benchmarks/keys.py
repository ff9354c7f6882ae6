"""Whether each key of each model changes a result, or is refused before the fit.

    python -m benchmarks.keys [EXAMPLE…]

A key that changes what is fitted counts as acting. For any other, the example is fitted and advised
on with and without it, and all their tables are compared.
"""

import sys

import anchojax as aj
from anchojax.advice.frameworks import FRAMEWORKS
from anchojax.engine.interface import estimated
from anchojax.stock.assessed import stock_of
from anchojax.stock.capabilities import FurtherAnalyses
from benchmarks._keys import EXAMPLES, fitted_part, model_with, trials

_FEW_DRAWS = {"advice.draws": 200}


def results(model: aj.Model, fits: dict[str, aj.Fit]) -> str:
    """Models that fit the same thing start at the first one's estimates."""
    first = fits.get(key := fitted_part(model))
    is_warm = first and estimated(first)
    start = (
        {n: one for n, one in first.parameters.items() if n not in first.random} if is_warm else {}
    )
    fit = aj.fit(model.replace(start=start), starts=0)
    fits.setdefault(key, fit)
    advice, further = aj.advice.advise(fit), stock_of(fit).having(FurtherAnalyses)
    analyses = [
        advice,
        *(one(fit) for one in (further.further_analyses() if further else {}).values()),
    ]
    tables = [fit.series, *stock_of(fit).extras(fit).values()]
    tables += [table for one in analyses for table in one.tables().values()]
    said = [str(advice.warnings), advice.zone, f"{advice.advised.catch:.4g}"]
    said.append(str(FRAMEWORKS[advice.framework].headline(advice, "")))
    return "".join([*said, *(one.to_csv(float_format="%.4g") for one in tables)])


def main() -> None:
    for example in sys.argv[1:] or EXAMPLES:
        fits, known, outcomes = {}, {}, {}
        usual = {} if example == "season" else _FEW_DRAWS
        for key, (value, others) in trials(example).items():
            try:
                base = model_with(example, usual | others)
                changed = model_with(example, usual | others | {key: value})
            except aj.InputError:
                outcomes[key] = "refused"
                continue
            if fitted_part(base) != fitted_part(changed):
                outcomes[key] = "acts"
                continue
            try:
                if (name := str(others)) not in known:
                    results(base, fits)
                    known[name] = results(base, fits)
                is_same = results(changed, fits) == known[name]
                outcomes[key] = "changes no table" if is_same else "acts"
            except aj.InputError as error:
                outcomes[key] = f"is refused only after the fit: {error}"
        for outcome in dict.fromkeys(outcomes.values()):
            keys = [key for key, one in outcomes.items() if one == outcome]
            listed = "" if outcome == "acts" else ", ".join(keys)
            print(f"{example}: {len(keys)} {outcome}. {listed}", flush=True)


if __name__ == "__main__":
    main()
