"""Leveraged learning: entropy cleared per bit received."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from leveraged import learners as learners
    from leveraged import priors as priors
    from leveraged.analysis.circuit import circuit as circuit
    from leveraged.analysis.circuit import relabelings as relabelings
    from leveraged.analysis.compare import Comparison as Comparison
    from leveraged.analysis.compare import compare as compare
    from leveraged.analysis.curve import curve as curve
    from leveraged.analysis.entropies import entropies as entropies
    from leveraged.analysis.estimating.estimate import estimate as estimate
    from leveraged.analysis.estimating.result import Estimate as Estimate
    from leveraged.analysis.expected import Curve as Curve
    from leveraged.analysis.forecast import Forecast as Forecast
    from leveraged.analysis.forecast import forecast as forecast
    from leveraged.analysis.interviewing.interview import interview as interview
    from leveraged.analysis.interviewing.state import Interview as Interview
    from leveraged.analysis.measure import Measurement as Measurement
    from leveraged.analysis.measure import measure as measure
    from leveraged.analysis.planning.plan import plan as plan
    from leveraged.analysis.planning.result import Plan as Plan
    from leveraged.analysis.prediction.predict import predict as predict
    from leveraged.analysis.prediction.result import Prediction as Prediction
    from leveraged.analysis.recorder import Recorder as Recorder
    from leveraged.analysis.run import Run as Run
    from leveraged.analysis.run import run as run
    from leveraged.analysis.theory.correlators import Correlators as Correlators
    from leveraged.analysis.theory.correlators import correlators as correlators
    from leveraged.analysis.theory.design import Design as Design
    from leveraged.analysis.theory.design import design as design
    from leveraged.analysis.theory.limit import Limit as Limit
    from leveraged.analysis.theory.limit import limit as limit
    from leveraged.analysis.theory.low_shells import PartialCorrelators as PartialCorrelators
    from leveraged.base.errors import InputError as InputError
    from leveraged.circuits.circuit import Circuit as Circuit
    from leveraged.core import hooks as hooks
    from leveraged.core.ledger import Ledger as Ledger
    from leveraged.core.protocols import Learner as Learner
    from leveraged.core.protocols import Prior as Prior
    from leveraged.core.space import Space as Space
    from leveraged.io.inspection import inspect as inspect
    from leveraged.io.load import load as load
    from leveraged.io.results import load_result as load_result
    from leveraged.io.results import save as save
    from leveraged.priors.polynomials import degree as degree
    from leveraged.priors.polynomials import normal_form as normal_form
    from leveraged.views.export import export as export
    from leveraged.views.plots import plot as plot
    from leveraged.views.report.page import report as report

# Imported on first use, so that `leveraged --help` does not wait for Numba, pandas and Matplotlib.
_MODULES = {
    "analysis.compare": ("Comparison", "compare"),
    "analysis.theory.low_shells": ("PartialCorrelators",),
    "analysis.curve": ("curve",),
    "analysis.expected": ("Curve",),
    "analysis.entropies": ("entropies",),
    "analysis.estimating.estimate": ("estimate",),
    "analysis.estimating.result": ("Estimate",),
    "analysis.forecast": ("Forecast", "forecast"),
    "analysis.interviewing.interview": ("interview",),
    "analysis.interviewing.state": ("Interview",),
    "analysis.planning.plan": ("plan",),
    "analysis.planning.result": ("Plan",),
    "analysis.prediction.result": ("Prediction",),
    "analysis.prediction.predict": ("predict",),
    "analysis.run": ("Run", "run"),
    "analysis.theory.correlators": ("Correlators", "correlators"),
    "analysis.theory.design": ("Design", "design"),
    "analysis.theory.limit": ("Limit", "limit"),
    "analysis.circuit": ("circuit", "relabelings"),
    "circuits.circuit": ("Circuit",),
    "analysis.measure": ("Measurement", "measure"),
    "analysis.recorder": ("Recorder",),
    "base.errors": ("InputError",),
    "core.ledger": ("Ledger",),
    "core.protocols": ("Learner", "Prior"),
    "core.space": ("Space",),
    "io.inspection": ("inspect",),
    "io.load": ("load",),
    "io.results": ("load_result", "save"),
    "priors.polynomials": ("degree", "normal_form"),
    "views.export": ("export",),
    "views.plots": ("plot",),
    "views.report.page": ("report",),
}
_PACKAGES = {"hooks": "core.hooks", "learners": "learners", "priors": "priors"}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = [*_PACKAGES, *_HOMES]


def __getattr__(name: str) -> object:
    if name in _PACKAGES:
        return importlib.import_module(f"leveraged.{_PACKAGES[name]}")
    if name not in _HOMES:
        raise AttributeError(f"module 'leveraged' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"leveraged.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
