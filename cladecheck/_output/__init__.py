"""Results, output folders and the files that every command writes."""
