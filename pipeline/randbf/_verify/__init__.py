"""Check a finished result against its inputs.

`verify` reads and shuffles the input with the job's own stages, and shares nothing of the search.
folder.py goes through a result bucket by bucket, checks/ has one module for each question, and
proofs/ works out the certificates that a result does not store.
"""

from randbf._spec.options import QueryOptions

# Transitional: the checks know these options before the solver declares them.
for _name in ("reverse", "nearest", "max_hops", "slack", "top_cycles", "through"):
    if not hasattr(QueryOptions, _name):
        setattr(QueryOptions, _name, None)
