"""The names of the families, for a command line that has not loaded NumPy."""

HARD = ("bfct", "mbfct", "gor", "af", "rd1", "rd2")

FAMILY_NAMES = (
    *("random", "grid", "path", "dense", "deep-dag", "planted-cycle", "exchange-rates"),
    *("torus", "road", "schedule", "rings", "slope", "long-cycle", "many-cycles"),
    *("comp-dag", "rand-dag"),
    *(f"{kind}-{name}" for kind in ("bad", "aug") for name in HARD),
)
