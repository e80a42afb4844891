use encoding_rs::{MACINTOSH, WINDOWS_1252};

use crate::*;

const LIST: &str = "Förnamn;Efternamn\nMärta;Sjöö\nRené;O’Dea\n";

#[test]
fn each_usual_encoding_gives_the_same_names() {
    let marked = format!("\u{feff}{LIST}");
    let wide =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let files: [(&str, Vec<u8>); 8] = [
        ("UTF-8", LIST.into()),
        ("UTF-8", marked.clone().into()),
        ("UTF-16", wide(LIST, u16::to_le_bytes)),
        ("UTF-16", wide(LIST, u16::to_be_bytes)),
        ("UTF-16", wide(&marked, u16::to_le_bytes)),
        ("UTF-16", wide(&marked, u16::to_be_bytes)),
        ("Windows-1252", WINDOWS_1252.encode(LIST).0.into()),
        ("Mac Roman", MACINTOSH.encode(LIST).0.into()),
    ];
    for (name, file) in files {
        let sheet = read(file);
        let format = format!("CSV in {name}, with semicolons; the header is on line 1");
        assert_eq!(sheet.format, format);
        assert_eq!(all(&sheet, "first_name"), ["Märta", "René"]);
        assert_eq!(all(&sheet, "last_name"), ["Sjöö", "O’Dea"]);
    }
}

#[test]
fn each_separator_and_line_end_gives_the_same_names() {
    for separator in [",", ";", "\t", "|"] {
        for end in ["\n", "\r\n", "\r", "\r\r\n"] {
            let sheet = read(LIST.replace(';', separator).replace('\n', end));
            assert_eq!(all(&sheet, "last_name"), ["Sjöö", "O’Dea"]);
            assert_eq!(sheet.rows[1].line, 3);
        }
    }
}

#[test]
fn lines_are_numbered_as_an_editor_does() {
    let sheet =
        read("sep=;\nLake run, 2027\n\n;Name;Notes\n;Ida Ek;\"a;\n\"\"b\"\"\"\n;;\n;Bo Ek;\n");
    assert!(sheet.format.ends_with("the header is on line 4"));
    assert_eq!([sheet.rows[0].line, sheet.rows[1].line], [5, 8]);
    assert_eq!(all(&sheet, "answer:Notes"), ["a;\n\"b\"", ""]);
    assert_eq!(sheet.columns.len(), 2);
}

#[test]
fn an_unclosed_quote_spoils_only_its_own_row() {
    for club in ["Tarn AC", "\"Tarn AC\""] {
        let sheet = read(format!("Name,Club\nIda Ek,\"Fell AC\nBo Ek,{club}\n"));
        assert_eq!(lines(&sheet.bad_rows), [2]);
        assert_eq!(sheet.bad_rows[0].text, "a quote is opened and not closed");
        assert_eq!(all(&sheet, "club"), ["Tarn AC"]);
    }
}

#[test]
fn a_single_column_of_names_may_hold_commas() {
    let sheet = read("Name\nEk, Ida\nAntal Kovács\nName\n2 runners\n");
    assert_eq!(all(&sheet, "first_name"), ["Ida", "Antal"]);
    assert_eq!(lines(&sheet.remarks), [4, 5]);
}

#[test]
fn what_programs_add_to_a_cell_is_taken_away() {
    let sheet = read("Name,Bib,Zip\n\u{a0}Ine\u{301}s\u{a0}Roig\0,1042.0,=\"00123\"\n");
    assert_eq!(all(&sheet, "first_name"), ["Inés"]);
    assert_eq!(all(&sheet, "last_name"), ["Roig"]);
    assert_eq!(all(&sheet, "bib"), ["1042"]);
    assert_eq!(all(&sheet, "postal_code"), ["00123"]);
}

#[test]
fn batons_own_export_reads_back() {
    let sheet = read(
        "\u{feff}registration_id,first_name,last_name,full_name,birth_date,birth_year,club,\
         team_leader,postal_code,phone,status,answer:club\r\n\
         r-1,Ida,'t Hart,Ida 't Hart,1990-02-01,1990,'=A;'-B,true,'01234,'+46701740605,cancelled,x\r\n",
    );
    let values = sheet.rows[0].values.iter();
    assert_eq!(
        Vec::from_iter(values.map(|(field, value)| format!("{field}={value}"))).join(" "),
        "registration_id=r-1 status=cancelled first_name=Ida last_name='t Hart \
         birth_date=1990-02-01 club==A;-B team_leader=true phone=+46701740605 \
         postal_code=01234 answer:club=x"
    );
    assert!(sheet.remarks.is_empty());
}
