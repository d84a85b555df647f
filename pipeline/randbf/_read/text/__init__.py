"""From the bytes of a text file to columns: what delimited text, JSON lines and DIMACS share.

    containers, coding   undo compression and encoding, and give blocks of bytes
    sample, sniff        find the dialect of delimited text from its first lines
    pieces               cut the blocks into pieces of whole rows
    dialect, json_lines  split a piece into `cells`, with a compiled tokenizer each
    census               look at every row, to count the rows and decide the columns' kinds
    first_pass, parsed   take the census on the workers, and keep the cells so as to parse once
    rows                 read a split on a worker, as the census says

Those up to `cells` know nothing of graphs. `edge_lists` and `footers` know the habits of files
that hold edges, and `remarks` words the notes and warnings about each guess that was made.
"""
