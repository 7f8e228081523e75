"""The layout of a table: its header, and which columns hold the times, the groups and the counts."""
