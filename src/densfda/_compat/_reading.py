"""Pickles of release 0.1, which hold SciPy's splines in a form that SciPy 1.18 cannot read."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from joblib.numpy_pickle import NumpyUnpickler
from joblib.numpy_pickle_utils import _validate_fileobject_and_memmap as decompressed
from scipy.interpolate import BSpline


def read_pickle(path: str | os.PathLike[str]) -> Any:
    """Open a pickle of densfda 0.1 that ``pickle.load`` refuses since SciPy was upgraded.

    Pickled again, the objects open with ``pickle.load``. As with any pickle, opening it can run
    any code, so do that only with files that you trust.

    Parameters
    ----------
    path : path
        A file that ``pickle.dump`` or ``joblib.dump`` wrote, compressed or not.
    """
    with Path(path).open("rb") as file, decompressed(file, os.fspath(path)) as (stream, _):
        return _Unpickler(os.fspath(path), stream, ensure_native_byte_order=True).load()


class _Unpickler(NumpyUnpickler):
    """Reads plain pickles too. ``joblib.load`` itself has no way to replace a class."""

    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("scipy._lib.array_api_compat") and name == "asarray":
            return np.asarray
        found = super().find_class(module, name)
        return _StoredBSpline if found is BSpline else found


class _StoredBSpline(BSpline):
    """A spline that is built anew from its knots and coefficients."""

    def __setstate__(self, state: Any) -> None:
        if not isinstance(state, dict):  # it was written by SciPy 1.18 or later
            super().__setstate__(state)  # type: ignore[misc, unused-ignore]
            return
        stored = {name.lstrip("_"): value for name, value in state.items()}
        coefficients = np.moveaxis(stored["c"], 0, stored["axis"])
        super().__init__(
            stored["t"], coefficients, stored["k"], stored["extrapolate"], stored["axis"]
        )
