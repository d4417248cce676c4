"""The modules that old pickles name, and that no longer exist.

A pickle finds each class by importing its module. So that plain ``pickle.load`` keeps working,
the package registers a finder that answers for those modules, and for no others.
"""

from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

#: Each retired module, and the module that holds its classes now.
_SUCCESSORS = {
    "densfda._blocks": "densfda.histograms._blocks",
    "densfda._messages": "densfda._utils._messages",
    "densfda._observations": "densfda.histograms._observations",
}


class RetiredModules(MetaPathFinder, Loader):
    """Imports a retired module as a view of its successor."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Answer for the retired modules alone."""
        return ModuleSpec(fullname, self) if fullname in _SUCCESSORS else None

    def exec_module(self, module: ModuleType) -> None:
        """Look up every name in the successor."""
        successor = import_module(_SUCCESSORS[module.__name__])
        names = vars(successor).items()
        vars(module).update({name: it for name, it in names if not name.startswith("__")})
