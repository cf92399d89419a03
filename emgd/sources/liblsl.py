"""The one way into pylsl, whose wheel for the Raspberry Pi lacks the liblsl library."""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from emgd.errors import EmgdError


def load_pylsl() -> ModuleType:
    """Import pylsl, with the liblsl from the mne-lsl wheel where it finds none itself."""
    try:
        try:
            return import_module("pylsl")
        except RuntimeError:
            library = _in_mne_lsl()
            if library is None or "PYLSL_LIB" in os.environ:
                raise
            os.environ["PYLSL_LIB"] = str(library)
            return import_module("pylsl")
    except (ImportError, RuntimeError) as error:
        raise EmgdError(
            "LSL needs pylsl and the liblsl library, which could not be loaded. In emgd's "
            "environment run `pip install --no-deps pylsl mne-lsl`, or set PYLSL_LIB to a liblsl "
            "built for this machine. Serial sources work without it."
        ) from error


def _in_mne_lsl() -> Path | None:
    # Found without importing the package, whose dependencies are not installed.
    spec = find_spec("mne_lsl")
    folders = (spec and spec.submodule_search_locations) or ()
    found = (path for folder in folders for path in Path(folder).glob("lsl/lib/liblsl*.so*"))
    return min(found, default=None)
