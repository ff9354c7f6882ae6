"""Regime shifts in any series, and scenarios of future recruitment."""

from anchojax.regimes.arima import Forecast, forecast, sample_arima
from anchojax.regimes.detection import Regimes, detect
from anchojax.regimes.resample import sample_regime

__all__ = ["Forecast", "Regimes", "detect", "forecast", "sample_arima", "sample_regime"]
