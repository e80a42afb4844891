use baton_registration::DateOrder;

use crate::*;

fn list(header: &str, dates: &str) -> String {
    let rows = String::from_iter(dates.split(' ').map(|date| format!("Kim Ek;{date}\n")));
    format!("Name;{header}\n{rows}")
}

#[test]
fn a_columns_dates_are_settled_from_all_its_rows() {
    for (header, written, dates) in [
        ("DOB", "03/06/1989 25/06/1990", "1989-06-03 1990-06-25"),
        ("DOB", "03/06/1989 06/25/1990", "1989-03-06 1990-06-25"),
        ("DOB", "03.06.1989 06.25.1990", "1989-03-06 1990-06-25"),
        ("DOB", "03.06.1989 04.04.90", "1989-06-03 1990-04-04"),
        ("DOB", "04/04/1990 1989-06-03", "1990-04-04 1989-06-03"),
        ("DOB", "05-06-03 89-06-03", "2005-06-03 1989-06-03"),
        ("DOB", "30689 250690", "1989-06-03 1990-06-25"),
        ("DOB", "36526 36526,75", "2000-01-01 2000-01-01"),
        ("Född", "050603 120101", "2005-06-03 2012-01-01"),
        ("DOB (MM/DD/YYYY)", "03/06/1989", "1989-03-06"),
    ] {
        let sheet = read(list(header, written));
        assert_eq!(all(&sheet, "birth_date").join(" "), dates, "{written}");
    }
    let sheet = read(list("DOB", "03/06/1989 25/06/1990"));
    assert_eq!(note(&sheet, "DOB"), "day first, as line 3 shows");
}

#[test]
fn an_ambiguous_column_imports_nothing() {
    assert_eq!(
        refusal(list("DOB", "04/04/1990 03/06/1989 31/02/1990"), &hints()),
        "the dates in the column \"DOB\" could have the day or the month first, \
         such as \"03/06/1989\" on line 3"
    );
}

#[test]
fn a_column_in_both_orders_is_refused_until_one_is_chosen() {
    let file = list("DOB", "25/06/1990 06/25/1990 03/06/1989");
    let message = refusal(&file, &hints());
    assert!(message.ends_with("line 2 has the day first, and \"06/25/1990\" on line 3 the month"));
    let hints = Hints {
        date_order: Some(DateOrder::MonthFirst),
        ..hints()
    };
    let sheet = baton_sheet::read(file.as_bytes(), &hints).unwrap();
    assert_eq!(all(&sheet, "birth_date"), ["1990-06-25", "1989-03-06"]);
    assert_eq!(lines(&sheet.bad_rows), [2]);
}

#[test]
fn a_year_stays_a_year() {
    let sheet = read(list("Jahrgang", "87 5 1962.0 2031"));
    assert_eq!(all(&sheet, "birth_year"), ["1987", "2005", "1962"]);
    assert_eq!(lines(&sheet.bad_rows), [5]);
    let sheet = read(list("Born", "1987 1990-02-01 -"));
    assert_eq!(all(&sheet, "birth_year"), ["1987", "", ""]);
    assert_eq!(all(&sheet, "birth_date"), ["", "1990-02-01", ""]);
}
