"""Estimators, predictors and diagnostics."""
