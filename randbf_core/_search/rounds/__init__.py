"""Searches in rounds that read only the labels of the round before: hop limits, and threads."""
