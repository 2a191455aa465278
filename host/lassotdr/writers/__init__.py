"""Writes traces and event tables to files."""
