"""Where rows come from: files, text, lake tables and data frames."""
