"""Mortality laws and life tables."""
