"""Traffic assignment with a continuously distributed value of time.

The names in `__all__` are the public interface; every submodule is internal. Each name is imported
on first use, so that `import pricetime` and `pricetime --help` do not wait for the solvers.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .formulation.errors import ConvergenceWarning, InfeasibleError, InputError, InputWarning
from .formulation.version import VERSION

if TYPE_CHECKING:
    from .instances.scenario import Scenario, load
    from .solvers.result import Result
    from .solvers.solve import solve

__version__ = VERSION
__all__ = [
    "ConvergenceWarning",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "Result",
    "Scenario",
    "load",
    "solve",
]

_HOMES = {
    "Result": ".solvers.result",
    "Scenario": ".instances.scenario",
    "load": ".instances.scenario",
    "solve": ".solvers.solve",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'pricetime' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
