"""Exact answers for Markovian queues."""
