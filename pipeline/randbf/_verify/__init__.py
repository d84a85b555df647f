"""Check a finished result against its inputs.

`verify` reads and shuffles the input with the job's own stages, and shares nothing of the search.
folder.py goes through a result bucket by bucket, checks/ has one module for each question, and
proofs/ works out the certificates that a result does not store.
"""
