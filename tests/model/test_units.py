import pytest

from waitlab.model.units import duration, percentage


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("20s", 20), ("4min", 240), ("4 Minutes", 240), ("1h30min", 5400), ("1h 30m 5s", 5405),
     ("0:04:00", 240), ("00:00:20.5", 20.5), ("1,5h", 5400), (".5min", 30), ("0", 0),
     ("1 days 00:00:01", 86401)],
)  # fmt: skip
def test_durations(text, seconds):
    assert duration(text, "s") == seconds
    assert duration(text) == pytest.approx(seconds / 60)


@pytest.mark.parametrize(
    ("text", "message"),
    [("240", "no unit; write 240s"), ("4:00", "minutes or hours"), ("-4min", "zero or more"),
     ("4 weeks", "not a unit"), ("1h30", "not a duration"), ("1,200s", "ambiguous"),
     ("", "not a duration"), ("inf", "not a duration"), ("9" * 400 + "s", "too long")],
)  # fmt: skip
def test_bad_durations_say_why(text, message):
    with pytest.raises(ValueError, match=message):
        duration(text)


def test_percentages_equal_their_fractions_exactly():
    assert all(percentage(f"{k}%") == percentage(f"0.{k:02d}") == k / 100 for k in range(100))


@pytest.mark.parametrize(
    ("text", "message"), [("80", "write 80%"), ("120%", "at most 100%"), ("nan", "not a share")]
)
def test_bad_percentages(text, message):
    with pytest.raises(ValueError, match=message):
        percentage(text)
