"""Mortality laws."""
