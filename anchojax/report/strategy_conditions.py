"""How strategies were tried, in words: the settings, the operating models and the rules."""

from collections.abc import Mapping
from typing import Any

from anchojax.report import basis
from anchojax.report.basis import Line
from anchojax.report.material import Material
from anchojax.stock.headlines import amount
from anchojax.wording.numbers import number, percent

_OF_A_RATE = ("escapement", "cap", "el_nino_cut")


def conditions(material: Material) -> list[Line]:
    """The settings, and then each rule."""
    settings = material.documents.get("mse")
    if not settings or "mse" not in material.tables:
        return []
    say, errors, advice = material.say, settings["errors"], settings["advice"]
    first = material.tables["mse_trajectories"]["time"].min()
    recruitment = say.name("assumptions", "recruitment")
    if isinstance(given := settings.get("recruitment"), str):
        recruitment = f"{given}: {basis.scenario(material, basis.scenarios(advice)[given])}"
    elif given is not None:
        recruitment = basis.scenario(material, given)
    lines = [
        (say("Period"), say.period(first, first + settings["years"])),
        (say("Limit"), limit(material, settings)),
        (say("Risks"), basis.uncertainty(say, advice, settings["draws"])),
        (say("Seed"), str(settings["seed"])),
        (say("Recruitment"), recruitment),
        (say("What the rules see"), _assessment(material, settings)),
        (say("Catch against quota"), _implementation(material, errors)),
    ]
    if seasons := settings.get("seasons"):
        lines.insert(1, (say("Quotas in a year"), str(seasons)))
    models = settings.get("operating", {})
    for name, one in models.items():
        if len(models) > 1 or one["future"] or one["changes"]:
            title = say("Operating model {name}", name=name)
            lines.append((title, _operating(material, one, len(models) > 1)))
    for name, values in settings["rules"].items():
        words = _rule(material, settings.get("kinds", {}).get(name, []), values)
        if tuned := settings.get("tuned", {}).get(name):
            words += " " + say("Tuned: {names}.", names=list(tuned))
        lines.append((say("Rule {name}", name=material.strategy_title(name)), words))
    return lines


def _operating(material: Material, model: Mapping[str, Any], among_others: bool) -> str:
    say, future, found = material.say, model["future"], []
    if among_others:
        weight = percent(model["weight"])
        found.append(
            say("Weight {weight}.", weight=weight)
            if model["weight"]
            else say("A robustness test, with no weight.")
        )
    if model["changes"]:
        found.append(say("Fitted again with {changes}.", changes=model["changes"]))
        found.append(say("The rules use its own reference points."))
    if "regime" in future:
        period = say.period(*future["regime"])
        found.append(say("As productive as in the fitted years within {period}.", period=period))
    if "productivity" in future:
        found.append(
            say("Productivity is {factor:g} times the fitted one.", factor=future["productivity"])
        )
    if trend := future.get("trend"):
        found.append(
            say(
                "Productivity changes by {change} a year.",
                change=f"{100 * trend:+g}%".replace("-", "−"),
            )
        )
    if (chain := future.get("el_nino")) and not chain["share"]:
        found.append(say("El Niño does not come."))
    elif chain:
        found.append(
            say("El Niño comes at random, {share} of the time.", share=percent(chain["share"]))
        )
        if months := chain.get("months"):
            found.append(say("It lasts {months:.0f} months on average.", months=months))
        if chain["productivity"] != 1:
            found.append(
                say("It multiplies productivity by {factor:g}.", factor=chain["productivity"])
            )
        if levels := chain.get("covariate"):
            normal, warm = map(number, levels)
            found.append(
                say("It moves the covariate from {normal} to {warm}.", normal=normal, warm=warm)
            )
    return " ".join(found if model["changes"] or future else [*found, say("The stock as fitted.")])


def limit(material: Material, settings: Mapping[str, Any]) -> str:
    say = material.say
    if "limit" in settings:
        level = say.message(amount([settings["limit"]], material.unit))
        return say("a spawning biomass of {level}", level=level)
    return say("{share:g} times Bmsy", share=settings["limit_share"])


def _assessment(material: Material, settings: Mapping[str, Any]) -> str:
    say, errors, found = material.say, settings["errors"], []
    if settings["loop"] == "closed":
        found.append(say("A new fit of SPiCT each year, to simulated data (closed loop)."))
    if sd := errors["assessment_sd"]:
        fields = {"sd": sd, "rho": errors["assessment_rho"]}
        found.append(
            say(
                "A survey with an error of sd {sd:g} on the log scale, and autocorrelation "
                "{rho:g}.",
                **fields,
            )
        )
    if (bias := errors.get("assessment_bias", 1)) != 1:
        found.append(say("The survey sees {bias:g} times the true biomass.", bias=bias))
    said = " ".join(found) or say(
        "The true stock, with no error of assessment (open loop). Real risks tend to be higher."
    )
    own = say.name("assumptions", "seen", "") * (settings["loop"] == "open")
    return f"{said} {own}".strip()


def _implementation(material: Material, errors: Mapping[str, Any]) -> str:
    say, found = material.say, []
    if errors["bias"] != 1 or errors["sd"]:
        fields = {"bias": errors["bias"], "sd": errors["sd"]}
        found.append(say("On average {bias:g} times the quota, with sd {sd:g}.", **fields))
    if excesses := [percent(median) for median, _ in errors["excesses"]]:
        found.append(say("Discards and unreported landings add about {shares}.", shares=excesses))
    return " ".join(found) or say("The quota is taken exactly.")


def _rule(material: Material, kinds: list[str], values: Mapping[str, Any]) -> str:
    """The inner rule first. One of the user's own is known only by its parameters."""
    say = material.say
    sentences = [say.name("rule_meanings", kind, "") for kind in reversed(kinds)]
    figures = material.rule_figures(values)
    if not (sentences and all(sentences)):
        return "; ".join(f"{name} = {figure}" for name, figure in figures.items())
    percentiles = {key: value for key, value in values.items() if key.endswith("_percentile")}
    if "hockey_stick" in kinds and values["limit"]:
        sentences.insert(1, say("No catch under {limit} times Bmsy.", limit=figures["limit"]))
    if any(value != 50 for value in percentiles.values()):
        listed = [number(value, 2) for value in percentiles.values()]
        sentences.insert(1, say("Percentiles of catch, biomass and F: {listed}.", listed=listed))
    if "harvest_rate" in kinds:
        sentences[1:1] = [
            say.name("rule_parts", key)
            for key in _OF_A_RATE
            if key in values and (values[key] or key == "cap")
        ]
    text = " ".join(say.format(text, **figures, unit=material.unit) for text in sentences)
    return text.replace(f" {say('1 times')} ", " ")
