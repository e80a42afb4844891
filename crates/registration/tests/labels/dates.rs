use baton_registration::DateOrder::{self, *};
use baton_registration::{Field, read_date, split_name};
use proptest::prelude::*;

fn read(text: &str, order: Option<DateOrder>) -> String {
    read_date(text, order, 2027).map_or_else(str::to_owned, |date| date.to_string())
}

#[test]
fn one_day_is_read_in_every_spelling() {
    let spellings = "1989-06-03|1989/6/3|03.06.1989|3. 6. 89|3. Juni 1989|3 juin 1989|03-Jun-89|\
        3 de junio de 1989|June 3rd, 1989|Saturday, June 3, 1989|den 3:e juni 1989|19890603|\
        89-06-03|890603-1234|19890663-1234|198906031234|1989-06-03T23:30:00+02:00|3.6.1989 7:05 PM";
    for text in spellings.split('|') {
        assert_eq!(read(text, None), "1989-06-03", "{text}");
    }
    assert_eq!(read("1er janv. 1990", None), "1990-01-01");
    assert_eq!(read("3. März 1989", None), "1989-03-03");
}

#[test]
fn a_date_that_reads_two_ways_needs_an_order() {
    assert!(read("03/06/1989", None).starts_with("is ambiguous"));
    assert_eq!(read("03/06/1989", Some(DayFirst)), "1989-06-03");
    assert_eq!(read("03/06/1989", Some(MonthFirst)), "1989-03-06");
    assert_eq!(read("03.06.1989", Some(MonthFirst)), "1989-03-06");
    assert_eq!(read("06/25/1989", None), "1989-06-25");
    assert_eq!(
        read("06/25/1989", Some(DayFirst)),
        "is not a date with the day first"
    );
}

#[test]
fn a_year_of_two_digits_is_never_after_this_one() {
    assert_eq!(read("1.2.27", None), "2027-02-01");
    assert_eq!(read("1.2.28", None), "1928-02-01");
}

#[test]
fn what_cannot_be_a_birth_date_is_refused() {
    assert_eq!(read("2028-01-01", None), "is in the future");
    assert_eq!(read("0001-01-01", None), "is too long ago for a runner");
    let texts = "29.02.1990|1989|June 1989|3 jui 1989|32/01/05|3 June July 1989|1.2.198|soon|";
    for text in texts.split('|') {
        assert_eq!(read(text, None), "is not a date", "{text}");
    }
}

#[test]
fn an_order_is_read_as_it_is_shown() {
    for order in [DayFirst, MonthFirst] {
        assert_eq!(order.to_string().parse(), Ok(order));
    }
}

proptest! {
    #[test]
    fn no_text_causes_a_panic(text in "[0-9]{0,13}[-+./: ,(a-zA-Zé0-9]{0,20}|\\PC{0,30}", year: i16) {
        let _ = (read_date(&text, None, year), split_name(&text), Field::of_label(&text));
    }
}
