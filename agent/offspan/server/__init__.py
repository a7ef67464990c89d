"""The central service: stored history, retraining, roll-out and the fleet.

`decompose` and `factorize` live elsewhere, and are public under this name.
"""

from typing import TYPE_CHECKING

from offspan.support import lazy

__all__ = ["decompose", "factorize"]

if TYPE_CHECKING:
    from offspan.analysis.decomposition import decompose
    from offspan.training.factorization import factorize
else:
    __getattr__ = lazy.exports(
        __name__,
        {
            "decompose": "offspan.analysis.decomposition",
            "factorize": "offspan.training.factorization",
        },
    )
