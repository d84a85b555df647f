"""Tell a person what a finished result says: in a few lines (headlines.py), or on one web page."""
