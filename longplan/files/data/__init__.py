"""A pilot's data file, in whatever form the user has it, as checked observations."""
