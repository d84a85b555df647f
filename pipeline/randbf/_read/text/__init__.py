"""The converters of text: from the bytes of a file to parts.

    decoding       undoes compression and encoding
    pieces         cuts the text into pieces of whole rows
    delimited      splits a piece of CSV into cells, with Arrow's reader
    json_parser    does so for JSON, in files and in Kafka's messages
    converter      gives the cells their types, with `ids` and `numbers`

`csv`, `json_lines` and `graph_files` describe a file of their format. For CSV, `sniff` finds the
delimiter and the header, and `declarations` and `footers` look at what stands round the table.
"""
