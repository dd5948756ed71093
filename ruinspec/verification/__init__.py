"""Checking claimed values, controls and equations."""
