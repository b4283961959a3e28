"""The columns that every method returns."""

MEASURES = (
    "mean_potential_wait",
    "mean_wait",
    "p_delay",
    "p_late",
    "p_abandon",
    "p_early_abandon",
    "p_blocked",
    "service_level",
    "mean_queue",
    "mean_in_system",
    "occupancy",
)
