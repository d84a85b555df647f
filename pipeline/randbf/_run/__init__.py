"""The stages of a job as plain functions, with no Beam in them."""
