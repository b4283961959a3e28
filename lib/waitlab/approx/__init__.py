"""Stationary, fluid and Gaussian approximations."""
