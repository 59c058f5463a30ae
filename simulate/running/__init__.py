"""Blocks of replicates on workers."""
