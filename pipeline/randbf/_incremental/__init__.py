"""Incremental runs: bring a finished result up to date with its input.

    digests      for each input file and graph, a count and a digest of the graph's rows there
    index        the files under _index/ that keep those counts and digests, called entries
    compare      find the changed graphs, from the entries of the new and the removed files
    parts        drop the changed graphs from the stored parts, and merge small parts
    revision     the files and the manifest of the new result
    log_update   the same under `latest_by`, from the index of each edge's latest rows
    events       what has happened to the statuses of the queries
    update       the steps in order
    watch        the loop that follows an `inbox`, a `growing_input`, a `query` or a `topic`

The changed graphs are solved into new buckets, so that a part with no changed graph stays as it is.

The *previous* result is the one that is in the output folder when an update starts. A graph is
*stale* if its stored rows must be replaced; see `compare.Difference`.
"""
