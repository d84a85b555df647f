"""Plain functions on Arrow data: everything that the job does, with no Beam."""
