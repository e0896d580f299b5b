"""High-frequency QRS, slope and angle analysis of ECG recordings. Research software, not a medical device.

>>> result = hfecg.analyze(samples, fs=5000, leads=["I", "II", "V1"], unit="uV")
>>> result["hfqrs"]
>>> result.plot()
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import _native

if TYPE_CHECKING:
    from ._api import analyze, cohort, envelopes, features, ischemia, open, read
    from ._calling import HfecgNote, HfecgWarning
    from ._curves import Curves, Envelopes
    from ._result import Result
    from ._samples import Signal

__version__: str = _native.VERSION
__all__ = [
    "Curves",
    "Envelopes",
    "HfecgNote",
    "HfecgWarning",
    "Result",
    "Signal",
    "analyze",
    "cohort",
    "envelopes",
    "features",
    "ischemia",
    "open",
    "read",
]

if not TYPE_CHECKING:
    _HOMES = {"Curves": "_curves", "Envelopes": "_curves", "HfecgWarning": "_calling", "Result": "_result"}
    _HOMES |= {"HfecgNote": "_calling", "Signal": "_samples"}

    # The `hfecg` command imports this package too, and should not wait for pandas.
    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'hfecg' has no attribute {name!r}")
        return getattr(importlib.import_module(f"hfecg.{_HOMES.get(name, '_api')}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
