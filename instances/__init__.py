"""Scenario files, data formats, validation and the shipped examples."""
