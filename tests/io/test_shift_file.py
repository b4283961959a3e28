import pytest

from waitlab.io.shifts import read_shifts


@pytest.fixture
def read(tmp_path):
    def shifts(text):
        (tmp_path / "shifts.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_shifts(tmp_path / "shifts.csv")

    return shifts


@pytest.mark.parametrize(
    "text",
    [
        "name,start,end,breaks|Day,09:00,17:00,12:00-12:30|Night,22:00,06:00,",
        "Shift;From;To;Lunch|Day;9am;5pm;Noon to 12:30 pm|Night;10 PM;6 AM;none",
        "Rota||SHIFT,Time,Break|Day,0900 - 1700,1200 – 1230|Night,2200 - 0600,-",
        "name,start,length,break start,break end|Day,9:00,8h,12:00,12:30|Night,22:00,8h,,",
        "name,start,end,break_start,Break length (min)|Day,9:00,17:00,12:00,30|Night,22:00,6:00,,0",
    ],
)
def test_usual_forms(read, text):
    (day, night), notes = read(text)
    assert (day.name, day.stints, day.cost) == ("Day", [(540, 720), (750, 1020)], 7.5)
    assert (night.name, night.stints, night.cost, notes) == ("Night", [(1320, 1800)], 8, [])


def test_several_breaks_past_midnight_and_an_unused_column(read):
    (night,), notes = read('start,end,breaks,cost,max|22:00,6:00,"3:00-3:15, 23:45-0:15",£99.50,3')
    assert night.stints == [(1320, 1425), (1455, 1620), (1635, 1800)]
    assert (night.name, night.cost) == ("22:00-06:00", 99.5)
    assert "'max' is not used" in notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,end,break|9:00,17:00,30", "row 2: break is '30'; say when each break is"),
        ("start,end,break|9:00,17:00,18:00-18:30", "row 2: the breaks do not fit 09:00-17:00"),
        ("start,end,break length|9:00,17:00,30min", "row 2: .* give its start too"),
        ("start,end,tea break|9:00,17:00,10:00-10:15", "row 1: the column 'tea break'"),
        ("start,end|9:00,9:00", "row 2: .* end within 24 hours"),
        ("start,length|9:00,8", "row 2: .* no unit"),
        ("start,cost|9:00,8", "no column for end"),
        ("start,end,cost|9:00,17:00,$5|9:00,12:00,€4", "row 2: cost is .* plain number"),
        ("start,end,cost|9:00,17:00,0", "row 2: cost is '0'"),
        ("start,end,cost|9:00,17:00,", "row 2: cost is empty"),
    ],
)
def test_faults_name_the_row_and_the_remedy(read, text, message):
    with pytest.raises(ValueError, match=f"shifts.csv.*{message}"):
        read(text)
