"""How each committee turns a fit into a status and a catch. None of them knows a model."""

from anchojax.advice.frameworks.base import Framework
from anchojax.advice.frameworks.chile.by_risk import ByRisk
from anchojax.advice.frameworks.chile.framework import Chile
from anchojax.advice.frameworks.general import General
from anchojax.advice.frameworks.ices.framework import Ices
from anchojax.advice.frameworks.peru.framework import Peru

FRAMEWORKS: dict[str, Framework] = {
    "general": General(),
    "ices": Ices(),
    "chile": Chile(),
    "by_risk": ByRisk(),
    "peru": Peru(),
}
