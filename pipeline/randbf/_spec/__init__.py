"""What a job is asked to do: its options, its tables, its config file and its errors."""
