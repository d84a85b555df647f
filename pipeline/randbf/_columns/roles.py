"""The roles that a column can have. All reading, and the manual, go by this table."""

from enum import Enum
from typing import NamedTuple

# The role of one of `graph_columns` is this prefix and the column's name.
KEY = "key."


class IfNull(Enum):
    """What an empty cell means."""

    BAD_ROW = "a bad row"
    VERTEX = "with no weight either, the row declares the vertex `src`"
    NO_EDGE = "a bad row, unless the row declares a vertex or has only the way back"
    ONE_WAY = "there is no edge back"
    NO_ID = "an edge with no id"


class Role(NamedTuple):
    name: str  # A column of this name has the role, unless an option names another.
    slot: str  # the field of `Kinds` that holds its type. Roles with one slot have one type.
    if_null: IfNull
    option: str | None = None  # the option that names its column
    other_names: tuple[str, ...] = ()  # tried if no column has the role's own name
    is_optional: bool = False  # Only its option gives a column this role.
    # With a column of this role, the weight may be null, and has this further usual name.
    weight_beside: str | None = None


_ROLES = (
    Role("graph_id", "graph", IfNull.BAD_ROW, "graph_column", ("graph", "graphid")),
    Role(
        *("src", "vertex", IfNull.BAD_ROW, "src_column"),
        ("source", "from", "src_id", "source_id", "from_id", "origin"),
    ),
    Role(
        *("dst", "vertex", IfNull.VERTEX, "dst_column"),
        ("target", "to", "dst_id", "target_id", "to_id", "dest", "destination"),
    ),
    Role(
        "weight", "weight", IfNull.NO_EDGE, "weight_column", ("cost", "length", "distance", "rate")
    ),
    Role("back_weight", "weight", IfNull.ONE_WAY, "back_weight_column", (), True),
    Role("ask", "weight", IfNull.ONE_WAY, "ask_column", (), True, "bid"),
    Role("max_lag", "weight", IfNull.ONE_WAY, "max_lag_column", (), True, "min_lag"),
    Role("edge_id", "edge", IfNull.NO_ID, "edge_id_column", (), True),
    # In a table of sources or pairs:
    Role(
        "source", "vertex", IfNull.BAD_ROW, None, ("src", "source_id", "vertex", "from", "origin")
    ),
    Role(
        "target", "vertex", IfNull.BAD_ROW, None, ("dst", "target_id", "to", "dest", "destination")
    ),
)
ROLES = {role.name: role for role in _ROLES}
EDGE_ROLES = tuple(role for role in _ROLES if role.option)
WEIGHT_ROLES = tuple(role.name for role in _ROLES if role.slot == "weight")


def slot_of(role: str) -> str:
    """Each column of a graph's key has a slot of its own."""
    return ROLES[role].slot if role in ROLES else role
