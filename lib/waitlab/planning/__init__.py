"""Staffing levels and shifts."""
