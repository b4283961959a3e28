import pytest

from waitlab.io.trips import read_trips, station_rates

# Made-up trips on a Friday, a Saturday and a Monday: start, end, and each station's id and name.
TRIPS = [
    ("2024-03-01 08:10", "2024-03-01 08:40", "5329.10", "Pier", "72", "Park"),
    ("2024-03-02 08:10", "2024-03-02 08:20", "5329.10", "Pier", "72", "Park"),
    ("2024-03-04 08:29", "2024-03-04 09:00", "5329.1", "Pier", "", ""),
    ("2024-03-04 17:00", "2024-03-04 17:45", "72.0", "Park", "5329.10", "Pier"),
]
HEADERS = [
    "start_date,end_date,start_terminal,start_station,end_terminal,end_station",
    "starttime,stoptime,start station id,start station name,end station id,end station name",
    "started_at,ended_at,start_station_id,start_station_name,end_station_id,end_station_name",
]


@pytest.fixture(params=HEADERS, ids=["bay area", "old citi", "new citi"])
def trips(request, save):
    return read_trips(save("\n".join([request.param, *map(",".join, TRIPS)])))


def test_rates_are_per_hour_over_the_weekdays(trips):
    rates = station_rates(trips)
    assert rates.attrs == {"station": "5329.10", "name": "Pier", "days": 2}
    assert len(rates) == 48
    busy = rates[rates.pickups + rates.returns > 0]
    assert busy.to_numpy().tolist() == [[8, 2, 0], [17.5, 0, 1]]


def test_stations_by_id_or_name(trips):
    assert {station_rates(trips, key).attrs["station"] for key in (72, "72", " park")} == {"72"}
    with pytest.raises(ValueError, match=r"'Zoo', which no trip uses.*5329.10 \(Pier\)"):
        station_rates(trips, "Zoo")


def test_the_real_trips_match_their_description(shared_data):
    rates = station_rates(read_trips(shared_data / "bay_area_bikes" / "trips_2014.csv.xz"))
    assert (rates.attrs["station"], rates.attrs["days"]) == ("70", 261)
    assert (rates[["pickups", "returns"]].sum() / 2).round().tolist() == [91, 121]
