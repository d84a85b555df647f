"""The public transforms, `randbf.run` and the runners. Only this folder imports Beam."""

from randbf._beam.logs import quiet_beam

with quiet_beam():
    import apache_beam  # noqa: F401
