"""A fit under way: the problem, its search coordinates, and the stages that maximise and profile."""
