"""Mean arrivals through 24 hours at an emergency department and at a bank's call centre."""

from pathlib import Path

import pandas as pd

IOWA = (
    "Mean and variance, over 1,735 days from July 2013 to March 2018, of the arrivals in each hour "
    "at the emergency department of the University of Iowa Hospitals and Clinics; start is in "
    "hours since midnight. Data: UIHC Emergency Department; Peterson and Cavanaugh (2024), "
    "Statistical Modelling; R package fastTS (GPL >= 3)."
)
BANK = (
    "Mean calls in each half-hour of a working day (Sunday to Thursday) of 1999 at an Israeli "
    "bank; start is in hours since midnight. Data: Ilan Guedj and Avishai Mandelbaum, Technion, "
    "Anonymous Bank Call-Center Data (2000); counts from the R package Rfssa (GPL >= 2)."
)
FILLED_IN = ["1999-01-11", "1999-01-12", "1999-05-23"]  # these days' counts are not observations


def tables(folder: Path) -> dict[str, tuple[str, pd.DataFrame]]:
    hours = pd.read_csv(folder / "iowa_ed" / "arrivals_hourly.csv.xz", usecols=["Hour", "Arrivals"])
    by_hour = hours.Arrivals.groupby(hours.Hour.rename("start"))
    iowa = by_hour.agg(arrivals="mean", variance="var").reset_index()

    counts = pd.read_csv(folder / "anonymous_bank" / "arrivals_6min_1999.csv.xz")
    weekend = pd.to_datetime(counts.date).dt.day_of_week.isin([4, 5])
    counts = counts[~weekend & ~counts.date.isin(FILLED_IN)]
    start = pd.to_timedelta(counts.start + ":00").dt.total_seconds() // 1800 / 2
    bank = (counts.calls.groupby(start).sum() / counts.date.nunique()).reset_index()
    return {"iowa-ed-day": (IOWA, iowa), "case-bank-day": (BANK, bank)}
