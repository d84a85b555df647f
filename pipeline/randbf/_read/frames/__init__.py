"""Tables, data frames and graph objects that are already in memory."""
