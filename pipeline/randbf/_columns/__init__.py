"""What the columns of a table mean: their roles and types, filters, and bad rows."""
