"""Help for people who write a study without reading the manual."""
