"""Check a result against its inputs. Shares the job's reading, and nothing of its search."""
