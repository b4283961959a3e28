"""The customer-level simulator."""
