"""The public transforms, `randbf.run` and the runners. Only this folder imports Beam."""

from randbf._beam.logs import quiet_beam
from randbf._imports import HIDDEN_FROM_BEAM, hiding

with quiet_beam(), hiding(HIDDEN_FROM_BEAM):
    import apache_beam  # noqa: F401
