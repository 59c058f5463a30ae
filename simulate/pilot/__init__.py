"""From a pilot's measurements to the planner's inputs, by the fitting code that the simulation uses."""
