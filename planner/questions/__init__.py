"""Searches over designs."""
