"""Stage result files, publish them whole, and open them again."""
