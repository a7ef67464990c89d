"""Anomaly detection for sensors, on the gateway.

The names in `__all__`, here and in `offspan.server`, are the whole Python interface. Every other
module is internal. They load on first use, so that a gateway with no model never loads numpy.
"""

from typing import TYPE_CHECKING

from offspan.support import lazy

__all__ = ["Engine", "Model", "rpe_residuals", "subspace_distance"]

if TYPE_CHECKING:
    from offspan.engine.engine import Engine
    from offspan.kernels.distance import subspace_distance
    from offspan.kernels.rpe import rpe_residuals
    from offspan.model.model import Model
else:
    __getattr__ = lazy.exports(
        __name__,
        {
            "Engine": "offspan.engine.engine",
            "Model": "offspan.model.model",
            "rpe_residuals": "offspan.kernels.rpe",
            "server": "offspan.server",
            "subspace_distance": "offspan.kernels.distance",
        },
    )
