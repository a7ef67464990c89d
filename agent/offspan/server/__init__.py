"""Training, history, roll-out, diagnosis and reports."""

from typing import TYPE_CHECKING

from offspan import _lazy

__all__ = ["decompose", "factorize"]

if TYPE_CHECKING:
    from offspan.server.decomposition import decompose
    from offspan.server.factorization import factorize
else:
    __getattr__ = _lazy.exports(
        __name__,
        {"decompose": "offspan.server.decomposition", "factorize": "offspan.server.factorization"},
    )
