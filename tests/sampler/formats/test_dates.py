"""Sampling dates as people write them, in tables and in names."""

import pytest
from input_files import refusal, save

from sampler.formats.dates.sources import ListedDates, read_dates

TAXA = ("one", "two words", "three", "four")
MID_MARCH = 2020 + 74.5 / 366


def read(source, taxa=TAXA):
    """Each taxon's earliest and latest date, and the remarks."""
    notes = []
    dates = read_dates(source, taxa, notes)
    origin = dates.origin or 0
    return [(origin - old, origin - young) for old, young in zip(dates.oldest, dates.youngest, strict=True)], notes


def listed(*texts):
    return ListedDates(tuple(zip(TAXA, texts, strict=True)))


@pytest.mark.parametrize(
    "text",
    [
        "2020-03-15",
        "2020/3/15",
        "2020.03.15",
        "20200315",
        "15/03/2020",
        "3/15/2020",
        "15.3.2020",
        "15-Mar-2020",
        "15MAR2020",
        "March 15, 2020",
        "15th March 2020",
        "2020-Mar-15",
        "2020-03-15 00:00:00",
        "2020-03-15T09:30Z",
        "'2020-03-15",
    ],
)
def test_a_day_in_any_spelling(text):
    assert read(listed(text, "2001-01-01", "2002-01-01", "2003-01-01"))[0][0] == pytest.approx((MID_MARCH,) * 2)


@pytest.mark.parametrize(
    ("text", "span"),
    [
        *((text, (2020 + 60 / 366, 2020 + 91 / 366)) for text in ("2020-03", "2020-03-XX", "Mar-2020", "03/2020")),
        *((text, (2019, 2020)) for text in ("2019", "2019-XX-XX", "2019-00-00")),
        *((text, (2009, 2012)) for text in ("2009..2011", "2009/2011", "2009-2011", "2009 to 2011")),
        ("[2009.2:2009.7]", (2009.2, 2009.7)),
        ("2009,25", (2009.25, 2009.25)),
        ("2,009.25", (2009.25, 2009.25)),
    ],
)
def test_a_partial_date_among_calendar_dates_is_an_interval(text, span):
    assert read(listed(text, "2001-01-01", "2002-01-01", "2003-01-01"))[0][0] == pytest.approx(span, abs=1e-9)


def test_years_alone_are_exact_and_a_day_is_written_back():
    assert read(listed("1990", "2000", "2000.5", "1985"))[0] == [(year, year) for year in (1990, 2000, 2000.5, 1985)]
    days = ("2020-02-29", "2019-12-31", "2021-01-01", "1999-07-04")
    dates = read_dates(listed(*days), TAXA, [])
    assert tuple(map(dates.written, dates.oldest)) == days


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (("03/04/2020", "1/1/2019", "2018", "2017"), "'one', '03/04/2020', is ambiguous"),
        (("13/04/2020", "04/13/2020", "2018", "2017"), "has the day first"),
        (("2020", "NA", "", "2017"), "no date for 'two words', 'three'"),
        (("15-Mar-20", "2019", "2018", "2017"), "no year of four digits"),
        (("2019-02-29", "2019", "2018", "2017"), "no day of the calendar"),
        (("spring 2019", "2019", "2018", "2017"), "cannot be read"),
        (("43831", "2019-01-01", "2018", "2017"), "'43831' is no year"),
        (("2,019", "2019", "2018", "2017"), "thousands or decimals"),
        (("2019", "2019", "2019", "2019"), "sampled at one time"),
    ],
)
def test_a_doubtful_date_is_named(texts, words):
    assert words in refusal(read, listed(*texts))


def test_another_date_settles_the_day_and_month_aloud():
    spans, notes = read(listed("03/04/2020", "3/15/2020", "1/1/2019", "1/1/2018"))
    assert spans[0][0] == pytest.approx(2020 + 63.5 / 366)
    assert any("month first" in note for note in notes)


ROWS = list(zip(TAXA, ("2001.5", "2002", "2003", "2004"), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{name}\t{date}\r\n" for name, date in ROWS),
        "4\n" + "".join(f"{name}   {date}\n" for name, date in ROWS),
        "sep=;\nMy samples;\n\nName;Datum\n" + "".join(f"{name};{date.replace('.', ',')}\n;\n" for name, date in ROWS),
        "age,date_submitted,date,strain\n30,2020,?,other\n"
        + "".join(f'30,2020,{date},"{name.replace(" ", "_")}"\n' for name, date in ROWS[::-1]),
        "taxon\tCollection_Date\thost age\n" + "".join(f"{name}\t{date}\t7\n" for name, date in ROWS * 2),
    ],
)
def test_a_table_in_any_layout(tmp_path, text):
    assert [first for first, _ in read(save(tmp_path, text))[0]] == [2001.5, 2002, 2003, 2004]


def test_ages_and_columns_for_year_month_and_day(tmp_path):
    ages = read_dates(save(tmp_path, "taxon,years BP\none,0\ntwo words,900\nthree,40000..45000\nfour,0\n"), TAXA, [])
    assert (ages.youngest, ages.oldest, ages.origin) == ((0, 900, 40000, 0), (0, 900, 45000, 0), None)
    text = "name,day,month,year\none,15,3,2020\ntwo words,,,2019\nthree,1,1,2018\nfour,1,1,2017\n"
    assert read(save(tmp_path, text))[0][:2] == [pytest.approx((MID_MARCH,) * 2), pytest.approx((2019, 2020))]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,2001\nb,2002\n", "names none of the alignment's taxa"),
        ("".join(f"{name},{date},1999\n" for name, date in ROWS), "which column"),
        ("name,date\none,2001,5\ntwo words,2002\nthree,2003\nfour,2004\n", "line 2 has more cells"),
        ("".join(f"{name},{date}\n" for name, date in [*ROWS, ("one", "1999")]), "line 5: 'one' has the date"),
        ("".join(f"{name},{date}\n" for name, date in ROWS[:3]), "no date for 'four'"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, words):
    assert words in refusal(read, save(tmp_path, text))


def test_dates_at_the_ends_of_names():
    names = ("A/HK/1/1968", "A.Kiev.59.1979.M38353_1979.25", "hCoV|EPI_1|2020-03-15", "x-2020-03", "s 15Mar2020")
    firsts = [first for first, _ in read("names", names)[0]]
    assert firsts == pytest.approx([1968, 1979.25, MID_MARCH, 2020 + 60 / 366, MID_MARCH], abs=1e-9)
    assert read("names", ("a_2020_03_15", "b_2019_01_20", "c_2018"))[0][0][0] == pytest.approx(MID_MARCH, abs=1e-9)
    assert "no date for 'outgroup'" in refusal(read, "names", ("a_1990", "b_2000", "outgroup"))
    assert "'NC_001477'" in refusal(read, "names", ("a_1990", "b_2000", "NC_001477"))
    assert "no years of four digits" in refusal(read, "names", ("a_98", "b_02", "c_99"))


@pytest.mark.parametrize("heading", ["Date (cal BP)", "Radiocarbon date (years B.P.)", "Years before 1950", "Year BC"])
def test_a_heading_that_counts_backwards_gives_ages(tmp_path, heading):
    rows = "".join(f"{name},{age},900\n" for name, age in zip(TAXA, (1100, 1500, 2100, 1800), strict=True))
    assert read_dates(save(tmp_path, f"name,{heading},length (bp)\n{rows}"), TAXA, []).oldest == (
        1100,
        1500,
        2100,
        1800,
    )


def test_a_hosts_age_is_not_taken_for_the_samples(tmp_path):
    text = "name,age,Datum\n" + "".join(f"{name},30,{date}\n" for name, date in ROWS)
    assert "several columns" in refusal(read, save(tmp_path, text))


@pytest.mark.parametrize(
    "texts", [("2020.03", "2019.06.15"), ("03.2020", "2019-06-15"), ("03.2020", "11.2019"), ("202003", "201911")]
)
def test_a_month_that_looks_like_a_number(texts):
    assert read(listed(*texts, "2018", "2017"))[0][0] == pytest.approx((2020 + 60 / 366, 2020 + 91 / 366), abs=1e-9)


def test_months_and_decimals_that_cannot_be_told_apart():
    assert "months or decimal years" in refusal(read, listed("2019.01", "2019.11", "2020.03", "2019"))
    assert read(listed("2019.01", "2019.51", "2020.03", "2019"))[0][0] == (2019.01, 2019.01)


@pytest.mark.parametrize("form", ["a_2020_3_{}", "a/{}-03-2020", "a_{}_Mar_2020", "a_March_{}_2020", "a/2020/03/{}"])
def test_a_name_keeps_its_day_and_month(form):
    assert read("names", (form.format(15), form.format(20)))[0][0] == pytest.approx((MID_MARCH,) * 2, abs=1e-9)
