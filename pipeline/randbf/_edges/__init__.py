"""From rows as they were read to clean edges: columns, filters and bad rows."""
