"""Incremental runs: bring a finished result up to date with its input.

    digests      for each input file and graph, a count and a digest of the graph's rows there
    index        the files under _index/ that keep those entries
    compare      from the entries of the new files and of those that are gone, the changed graphs
    parts        drop those graphs from the stored parts, and merge small parts
    revision     the files and the manifest of the new result
    run          the steps in order

The changed graphs are solved into new buckets, so that a part with no changed graph stays as it is.
"""
