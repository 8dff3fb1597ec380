import pytest

import relstats as rs


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["2001-9", "2001-10", "2001-11"], ["2001-09", "2001-10", "2001-11"]),
        (["Dec 2019", "Jan 2020", "February 2020"], ["2019-12", "2020-01", "2020-02"]),
        (["Dec-19", "Jan-20", "Feb-20"], ["2019-12", "2020-01", "2020-02"]),
        (["12/2019", "1/2020", "2/2020"], ["2019-12", "2020-01", "2020-02"]),
        (["201912", "202001", "202002"], ["2019-12", "2020-01", "2020-02"]),
        (["2019-12-31", "2020-01-31", "2020-02-29"], ["2019-12", "2020-01", "2020-02"]),
        (["01/12/2019", "01/01/2020", "01/02/2020"], ["2019-12", "2020-01", "2020-02"]),
        (["Q4 2019", "2020Q1", "2020-Q2"], ["2019-Q4", "2020-Q1", "2020-Q2"]),
        (["2020-W52", "2020-W53", "2021-W1"], ["2020-W52", "2020-W53", "2021-W01"]),
        (["2024-01-08", "2024-01-15", "2024-01-22"], ["2024-01-08", "2024-01-15", "2024-01-22"]),
        (["9", "10", "11"], [9, 10, 11]),
        (["M09", "M10", "M11"], ["M09", "M10", "M11"]),
        (["qty_2001_9", "qty_2001_10", "qty_2001_11"], ["2001-09", "2001-10", "2001-11"]),
    ],
)
def test_periods_are_put_in_order_of_time(text, labels, expected):
    a, b, c = labels
    long = rs.read_demand(text("item,period,count", f"x,{b},2", f"x,{c},3", f"x,{a},1"))
    wide = rs.read_demand(text(f"item,{c},{a},{b}", "x,3,1,2"))
    for history in (long, wide):
        assert list(history.to_wide().columns) == expected
        assert list(history.to_wide().loc["x"]) == [1, 2, 3]


def counts(history):
    return history.to_wide().fillna(-1).to_numpy().tolist()


def test_what_an_absent_period_means(text):
    issues = ["part,month,qty", "x,2024-01,2", "y,2024-03,1"]
    with pytest.warns(rs.RelstatsWarning, match=r"4 of the 6 .* taken as zero"):
        assert counts(rs.read_demand(text(*issues))) == [[2, 0, 0], [0, 0, 1]]
    assert counts(rs.read_demand(text(*issues), absent="unknown")) == [[2, -1, -1], [-1, -1, 1]]
    with pytest.warns(rs.RelstatsWarning, match="taken as unknown"):
        assert counts(rs.read_demand(text(*issues, "x,2024-02,0")))[0] == [2, 0, -1]


def test_a_blank_is_unknown_and_other_columns_are_no_periods(text):
    history = rs.read_demand(text("part,price,2024-01,2024-02,Total", "x,9.5,,3,3"))
    assert counts(history) == [[-1, 3]]
    assert list(history.to_frame()["price"]) == [9.5, 9.5]


def test_dated_issues_are_summed_by_period(text):
    issues = ["part,date,qty", "x,2024-01-05,2", "x,2024-01-20,1", "x,2024-04-02,1"]
    assert counts(rs.read_demand(text(*issues), every="month", absent="zero")) == [[3, 0, 0, 1]]
    assert counts(rs.read_demand(text(*issues), every="quarter")) == [[3, 1]]


def test_year_and_month_in_two_columns(text):
    history = rs.read_demand(text("part,year,month,qty", "x,2024,1,5", "x,2023,12,4"))
    assert history.to_wide().loc["x"].to_dict() == {"2023-12": 4, "2024-01": 5}


def test_no_period_is_taken_for_the_item(text):
    with pytest.raises(rs.DataError, match="item="):
        rs.read_demand(text("Jan 2024,Feb 2024", "3,1"))


def test_repeats(text):
    with pytest.warns(rs.RelstatsWarning, match="Added row 3"):
        assert counts(rs.read_demand(text("item,period,count", "x,1,2", "x,1,3"))) == [[5]]
    with pytest.raises(rs.DataError, match=r"(?s)row 3.*earlier row.*row 4: 'm2' is '0.5'"):
        rs.read_demand(text("item,m1,m2", "x,1,2", "x,1,3", "y,1,0.5"))
    with pytest.raises(rs.DataError, match="give a period twice"):
        rs.read_demand(text("item,Jan,Feb,Jan", "x,1,2,3"))


@pytest.mark.parametrize("returned", ["-3", "3-", "(3)"])
def test_ways_to_write_a_return(text, returned):
    issues = text("part,month,qty", "seal,2024-01,4", f"seal,2024-01,{returned}")
    assert rs.read_demand(issues).to_frame()["count"].item() == 1
