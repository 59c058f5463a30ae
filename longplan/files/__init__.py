"""Study files, data tables and checkpoints, in and out."""
