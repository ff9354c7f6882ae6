"""One verdict on a fit: the gravest of all that it and its analyses have to say."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from anchojax.engine.inference.estimate import Estimate, failure_of
from anchojax.wording import Message, message
from anchojax.wording.language import VERDICTS, Verdict


class Judgement(NamedTuple):
    """Attributes:
    reasons: The warnings that keep it from being sound, the gravest first.
    flag: What every table and plot must say, if the fit is unsound.
    """

    verdict: Verdict
    reasons: list[Message]
    flag: Message | None

    def as_dict(self) -> dict[str, Any]:
        """As every JSON file has it."""
        ids = list(dict.fromkeys(reason.id for reason in self.reasons))
        return {"verdict": self.verdict, "reasons": ids, "explanation": self.reasons}


def judge(fit: Estimate, analyses: Iterable[object] = ()) -> Judgement:
    reasons = graded(text for one in (fit, *analyses) for text in getattr(one, "warnings", ()))
    verdict = reasons[0].verdict if reasons else "sound"
    flag = failure_of(fit) or message("engine.unsound") if verdict == "unsound" else None
    return Judgement(verdict, reasons, flag)


def graded(warnings: Iterable[str]) -> list[Message]:
    """Those that bear on the verdict, once each, the gravest first."""
    return gravest_first(text for text in warnings if _gravity(text))  # type: ignore[misc]


def gravest_first(warnings: Iterable[Message]) -> list[Message]:
    return list(dict.fromkeys(sorted(warnings, key=_gravity, reverse=True)))


def _gravity(text: str) -> int:
    """A user's own analysis has plain strings."""
    return VERDICTS.index(getattr(text, "verdict", "sound"))
