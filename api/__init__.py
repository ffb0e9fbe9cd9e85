"""Traffic assignment with a continuously distributed value of time.

The names in `__all__` are the public interface; every submodule is internal. Each name is imported
on first use, so that `import pricetime` and `pricetime --help` do not wait for the solvers.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .formulation.errors import (
    ConvergenceWarning,
    InfeasibleError,
    InputError,
    InputWarning,
    KinkWarning,
)
from .formulation.version import VERSION

if TYPE_CHECKING:
    from .analysis import plots
    from .analysis.best_toll import best_toll
    from .analysis.capacity import capacity
    from .analysis.compare import compare
    from .analysis.estimation import estimate
    from .analysis.export import export
    from .analysis.report import report_page
    from .analysis.risk import risk
    from .analysis.select_link import select_link
    from .analysis.sensitivity import sensitivity
    from .analysis.sweep import sweep
    from .analysis.verify import verify
    from .instances.examples import example
    from .instances.scenario import Scenario, load
    from .solvers.programs import program, solve_program
    from .solvers.result import Result
    from .solvers.solve import solve

__version__ = VERSION
__all__ = [
    "ConvergenceWarning",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "KinkWarning",
    "Result",
    "Scenario",
    "best_toll",
    "capacity",
    "compare",
    "estimate",
    "example",
    "export",
    "load",
    "plots",
    "program",
    "report_page",
    "risk",
    "select_link",
    "sensitivity",
    "solve",
    "solve_program",
    "sweep",
    "verify",
]

_HOMES = {
    "Result": ".solvers.result",
    "Scenario": ".instances.scenario",
    "best_toll": ".analysis.best_toll",
    "capacity": ".analysis.capacity",
    "compare": ".analysis.compare",
    "estimate": ".analysis.estimation",
    "example": ".instances.examples",
    "export": ".analysis.export",
    "load": ".instances.scenario",
    "program": ".solvers.programs",
    "report_page": ".analysis.report",
    "risk": ".analysis.risk",
    "select_link": ".analysis.select_link",
    "sensitivity": ".analysis.sensitivity",
    "solve": ".solvers.solve",
    "solve_program": ".solvers.programs",
    "sweep": ".analysis.sweep",
    "verify": ".analysis.verify",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "plots":
            return import_module(".analysis.plots", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module 'pricetime' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
