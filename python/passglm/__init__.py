"""Bayesian regression on events: learn from frames and dicts, and forecast as the daemon does.

    model = passglm.Model({"input": {"label": "clicked"}})
    model.learn(frame)
    model.posterior().effects("ad")

The scikit-learn estimators are in `passglm.sklearn`.
"""

from ._core import Error, EventError, FileError, SettingsError, SolveError
from ._daemon import Daemon
from ._model import Model
from ._posterior import ModelWarning, Posterior

__all__ = [
    "Daemon",
    "Error",
    "EventError",
    "FileError",
    "Model",
    "ModelWarning",
    "Posterior",
    "SettingsError",
    "SolveError",
]
