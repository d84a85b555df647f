"""What a text file says of itself above its rows: its format, or that its graph is undirected."""

import re
from collections.abc import Iterator

from randbf._options import ReadOptions
from randbf._options.errors import Flag, Message
from randbf._read.text.decoding import TextError
from randbf._read.text.sniff import Line, Reading

_EXPORT = "export its edges as CSV"
# How the first line of content starts in formats that would otherwise be misread as a table.
_OTHER_FORMATS = {
    r"(?i)\*(vertices|network)\s": f"a Pajek file; {_EXPORT}",
    r'(?i)(strict\s+)?(di)?graph(\s+("[^"]*"|\w+))?\s*\{': f"a Graphviz file; {_EXPORT}",
    r'graph\s*\[|graph$|Creator\s+"': f"a GML file; {_EXPORT}",
    r"(?i)<(\?xml|graphml|gexf|!doctype|html|table)\b": f"XML or HTML; {_EXPORT}",
    r"(?i)nodedef>": f"a GDF file; {_EXPORT}",
    r"(?i)dl(\s+n\s*=|$)": f"a UCINET file; {_EXPORT}",
    r"LEDA\.GRAPH": f"a LEDA file; {_EXPORT}",
    r"[┌╭┏╔][─━═]": "a table drawn for a terminal; export the rows as CSV",
    r"-- PostgreSQL database dump|(?i:(insert into|create table)\s.*\()": (
        "SQL; run it in a database, and read the edges from there"
    ),
}
_NETWORKX = re.compile(r"\S+[\s,;]+\S+[\s,;]+\{('[^']*': .*)?\}")

_MARKS = r"[#%\s]*"
# SNAP, KONECT, and the ways in which people write a property.
_UNDIRECTED = re.compile(
    rf"(?i){_MARKS}((graph[ _]?)?(type|kind|format)?\s*[:=]?\s*(an? )?undirected\b(?!\s*[:=])"
    r"|(is_?)?(directed\s*[:=]?\s*(false|no|0)|undirected\s*[:=]\s*(true|yes|1))\b)|%\s*sym\s+\w+$"
)
_DIRECTED = re.compile(rf"(?i){_MARKS}(directed\b|undirected\s*[:=])|%\s*asym\b")
_MAY_BE_UNDIRECTED = re.compile(
    r"(?i)\b(un-?directed|non-?directed|symmetric|bi-?directional|two-way|both (ways|directions))\b"
)
_TNTP_ZONES = re.compile(r"(?i)<FIRST THRU NODE> ?(\d+)")
_KONECT_BIPARTITE = re.compile(r"%\s*bip(\s|$)")
_BIPARTITE = re.compile(r"(?i)\b(bi-?partite|two-mode)\b")
_SIDES = (
    "if each side numbers its own vertices, the sides would merge; give one side's ids a prefix"
)


def refuse_other_formats(sample: list[Line]) -> None:
    """Raise TextError for a text format that is known, and is no table."""
    content = [_start(line) for line in sample if line.text.lstrip()[:1] not in "#%"]
    content = [text for text in content if not text.startswith(("//", "/*"))][:2]
    for start, said in _OTHER_FORMATS.items():
        # A header of one word, such as "graph", is only GML's if a bracket follows.
        if content and re.match(start, content[0]) and (content[0] != "graph" or "[" in content):
            raise TextError(f"this is {said}")
    if content and all(map(_NETWORKX.fullmatch, content)):
        raise TextError(
            "this is a NetworkX edge list with a dictionary on each line; write it with "
            "networkx.write_weighted_edgelist, or with write_edgelist(data=False)"
        )


def doubts_about_declarations(
    reading: Reading, options: ReadOptions, has_query: bool
) -> Iterator[Message]:
    """Raise TextError if the lines above the rows say that the options would misread the graph.

    Yields a doubt where they only might. Only a query can mend zones, or two sides' ids.
    """
    lines = sorted({*reading.comments, *(title.first for title in reading.titles)})
    lines = [line for line in lines if not reading.header or line.number != reading.line - 1]
    is_one_way = not (options.undirected or options.undirected_where or options.way_back)
    has_numbered_ends = all(cell.isdecimal() for row in reading.rows for cell in row.cells[:2])
    for line in lines:
        text, undirected = _start(line), Flag("undirected", True)
        skip = Flag("skip_rows", line.number)
        if not has_query and (zones := _TNTP_ZONES.match(text)) and int(zones[1]) > 1:
            raise TextError(
                f"{line} says that no route may pass through the vertices below {zones[1]}, which "
                "are zones; give each zone's outgoing edges a vertex of their own with ",
                *(Flag("query"), ", or to let routes pass, give "),
                Flag(
                    "skip_rows",
                    (reading.header.first.number if reading.header else reading.line) - 1,
                ),
            )
        if _KONECT_BIPARTITE.match(text) and not has_query:
            raise TextError(
                f"{line} says that the graph is bipartite. Each side counts from 1, so the sides "
                "would merge; give one side's ids a prefix with ",
                Flag("query"),
            )
        if _BIPARTITE.search(text) and has_numbered_ends and not has_query:
            yield Message(
                f"{line} calls the graph bipartite; {_SIDES} with ",
                Flag("query"),
                ", or if they share no id, pass ",
                skip,
            )
        if is_one_way and _UNDIRECTED.match(text):
            raise TextError(
                *(f"{line} says that the graph is undirected; pass ", undirected),
                *(", or ", skip, " to read each row one way only"),
            )
        if is_one_way and _MAY_BE_UNDIRECTED.search(text) and not _DIRECTED.match(text):
            yield Message(
                *(f"{line} suggests an undirected graph; pass ", undirected),
                *(", or ", skip, " to read each row one way only"),
            )


def _start(line: Line) -> str:
    """Enough of a line to tell what it says, and too little to keep a pattern busy."""
    return " ".join(line.text.split())[:300]
