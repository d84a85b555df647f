"""The transforms, the job and watch. Only this folder imports Beam."""

from randbf._beam.logs import quiet_beam

with quiet_beam():
    import apache_beam  # noqa: F401
