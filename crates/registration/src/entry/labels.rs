//! Which field a column's header, or a form's question, asks for.
//!
//! A label counts only as a whole, once its filler words and hints are taken away. That is why
//! "Name on bib" and "Billing e-mail" are no field, though each contains the name of one.

use std::collections::{HashMap, HashSet};
// Named, since the glob below also brings in `Field::Option`.
use std::option::Option;
use std::sync::LazyLock;

use super::Field::{self, *};
use crate::text::letters;

/// A longer label is a paragraph, and no question for a name or a date.
const LONGEST_LABEL: usize = 200;

/// Each field's labels besides its own name, in English, German, French, Spanish and Swedish.
/// Case, accents, spaces and punctuation do not count.
#[rustfmt::skip]
const LABELS: &[(Field, &str)] = &[
    (Status, "registration status, entry status, ticket status, attendee status, Anmeldestatus, \
        Meldestatus, statut, statut inscription, état inscription, estado inscripción, \
        anmälningsstatus"),
    (Bib, "bib number, bib no, bib nr, bib num, race number, race no, start number, start no, \
        Startnummer, Startnr, Stnr, dossard, n° dossard, no dossard, num dossard, numéro dossard, \
        dorsal, n° dorsal, nº dorsal, número dorsal, nummerlapp, nummerlappsnummer"),
    (Race, "race name, event, event name, sub-event, distance, race distance, contest, \
        which race are you running, which race are you entering, which distance are you running, \
        Wettbewerb, Wettkampf, Bewerb, Strecke, Distanz, Lauf, Rennen, Disziplin, épreuve, course, \
        nom course, nom épreuve, parcours, formule, tarif, carrera, prueba, modalidad, distancia, \
        recorrido, lopp, distans, sträcka"),
    (Title, "salutation, Titel, titre, tratamiento"),
    (FullName, "name, participant, runner, athlete, attendee, entrant, competitor, \
        first and last name, first name last name, first name and last name, name and surname, \
        name surname, last name first name, surname first name, name last first, name first last, \
        Teilnehmer, Teilnehmerin, Läufer, Läuferin, Teilnehmername, vollständiger Name, \
        Vor- und Nachname, Vorname Nachname, Vorname und Nachname, Vorname Name, Nachname Vorname, \
        Name Vorname, Name und Vorname, nom, nom complet, nom prénom, nom et prénom, prénom nom, \
        prénom et nom, coureur, nombre, nombre completo, nombre y apellidos, nombre y apellido, \
        nombre apellidos, apellidos y nombre, apellidos nombre, participante, corredor, atleta, \
        namn, fullständigt namn, för- och efternamn, förnamn efternamn, förnamn och efternamn, \
        efternamn förnamn, deltagare, löpare"),
    (FirstName, "first, first names, fname, name first, given name, given names, forename, \
        forenames, christian name, legal first name, Vorname, Vornamen, prénom, prénoms, nombres, \
        nombre de pila, primer nombre, förnamn, tilltalsnamn"),
    (LastName, "last, lname, name last, surname, family name, legal last name, Nachname, \
        Familienname, Zuname, nom de famille, apellido, apellidos, primer apellido, apellido 1, \
        1er apellido, apellido paterno, efternamn"),
    (Gender, "sex, identified gender, gender identity, m/f, m/f/x, male/female, Geschlecht, \
        Geschl, m/w, m/w/d, Anrede, sexe, genre, civilité, h/f, sexo, género, kön"),
    (BirthDate, "date of birth, DOB, birthday, born, born on, birth, when were you born, \
        Geburtsdatum, Geburtstag, Geb.-Datum, Geb.-Dat., geb, geboren, geboren am, \
        date de naissance, date naiss, naissance, DDN, né le, née le, fecha de nacimiento, \
        fecha nac, f. nac, f. nacimiento, nacimiento, födelsedatum, födelsedag, född, \
        personnummer, personnr"),
    (BirthYear, "year of birth, YOB, year born, Jahrgang, Geburtsjahr, Geb.-Jahr, Jg, Jahrg, Jhg, \
        année de naissance, année naiss, año, año de nacimiento, año nac, födelseår, född år, \
        årgång"),
    (Nationality, "nation, nat, citizenship, country of citizenship, Nationalität, \
        Staatsangehörigkeit, nationalité, nacionalidad, nationalitet, medborgarskap"),
    (Club, "club name, name of club, running club, running club name, athletics club, \
        athletic club, sports club, affiliated club, club affiliation, team, club or team, \
        team or club, club team, team club, club team name, club or team name, \
        which club do you run for, which club do you belong to, Verein, Vereinsname, Sportverein, \
        Mannschaft, Verein oder Team, Verein Ort, Verein Firma, nom du club, association, équipe, \
        club ou association, nombre del club, equipo, club o equipo, klubb, klubbnamn, förening, \
        idrottsförening, lag, klubb ort, klubb företag"),
    (TeamName, "name of team, relay team, relay team name, Mannschaftsname, Staffelname, \
        Name der Mannschaft, nom de l'équipe, nombre del equipo, lagnamn"),
    (Email, "email address, mail, contact email, E-Mail-Adresse, Mailadresse, adresse email, \
        adresse mail, adresse électronique, courriel, correo, correo electrónico, \
        dirección de correo electrónico, e-post, e-postadress, mejl, mejladress, mailadress"),
    (Phone, "phone number, phone no, telephone, telephone number, tel, tel no, mobile, \
        mobile number, mobile no, mobile phone, mobile phone number, cell, cell phone, \
        cell phone number, contact number, contact phone, Telefon, Telefonnummer, Telefonnr, \
        Tel.-Nr., Handy, Handynummer, Mobil, Mobilnummer, Mobiltelefon, Rufnummer, \
        numéro de téléphone, n° de téléphone, portable, tél. portable, téléphone portable, téléphone mobile, \
        numéro de portable, teléfono, número de teléfono, móvil, teléfono móvil, celular, mobilnr"),
    (AddressLine1, "address, address 1, street, street address, home address, postal address, \
        Adresse, Anschrift, Straße, Straße und Hausnummer, adresse postale, adresse 1, rue, \
        dirección, domicilio, calle, adress, gatuadress"),
    (AddressLine2, "address 2, Adresszusatz, complément d'adresse, adresse 2, dirección 2"),
    (PostalCode, "postcode, zip, zip code, PLZ, Postleitzahl, code postal, CP, código postal, \
        postnummer, postnr"),
    (City, "town, home town, Ort, Wohnort, Stadt, ville, commune, localité, ciudad, localidad, \
        población, municipio, stad, postort"),
    (State, "province, county, region, Bundesland, Kanton, provincia, län"),
    (Country, "country code, country of residence, Land, pays, pays de résidence, país, \
        país de residencia"),
];

/// Words that leave a label's meaning as it is, such as "What is your" and "du participant".
const FILLERS: &str = "what which is your the of s please enter select choose optional required \
    if any applicable runner participant athlete attendee entrant competitor \
    was wie ist lautet dein deine ihr ihre bitte der des teilnehmer teilnehmers teilnehmerin \
    quel quelle est votre vos ton ta de du d la l facultatif obligatoire coureur \
    cual es tu su del el opcional obligatorio participante corredor \
    vad ar ditt din ange valfritt deltagare deltagarens \
    dd mm yy yyyy tt jj jjjj aa aaaa ddmmyyyy mmddyyyy yyyymmdd aaaammdd";

/// In a hint, these say that the label is about somebody or something else: "Name (guardian)".
const OTHERS: &str = "payer buyer purchaser billing shipping parent parents guardian captain \
    partner spouse friend coach doctor mother father company card bib shirt tshirt medal \
    certificate birth previous maiden kaufer zahler rechnung eltern erziehungsberechtigter \
    erziehungsberechtigte kapitan urkunde payeur acheteur facturation tuteur responsable \
    representant capitaine dossard naissance pagador comprador facturacion padre madre tutor \
    capitan dorsal nacimiento betalare kopare faktura malsman vardnadshavare foralder lagledare";

/// Found inside a label, since German and Swedish join their words: "Notfalltelefon".
const EMERGENCY: &str = "emergency nextofkin notfall urgence aprevenir emergencia \
    narmasteanhorig anhorig nodkontakt nodfall nodnummer";
const AROUND_EMERGENCY: &str = "incase encaso encas contacto contact kontakt personne persona \
    person details";

static FIELDS: LazyLock<HashMap<String, Field>> = LazyLock::new(|| {
    let mut fields = HashMap::new();
    for (field, labels) in LABELS {
        for label in labels.split(", ") {
            fields.insert(letters(label), field.clone());
            fields.insert(without_fillers(&words(label)), field.clone());
        }
    }
    fields.extend(Field::named().map(|field| (letters(&field.to_string()), field)));
    fields.remove("");
    fields
});

impl Field {
    /// None if the label asks for something else, or about someone other than the runner.
    pub fn of_label(label: &str) -> Option<Self> {
        if label.len() > LONGEST_LABEL {
            return None;
        }
        let all = words(label);
        if let Some(field) = look_up(&all) {
            return Some(field);
        }
        let (question, hints) = without_hints(label);
        if is_about_emergency(&all) {
            return of_emergency(&all).or_else(|| of_emergency(&words(&question)));
        }
        let field = look_up(&words(&question)).or_else(|| of_alternatives(&question))?;
        let is_other = |word: &String| is_listed(OTHERS, word);
        (field == Bib || !words(&hints).iter().any(is_other)).then_some(field)
    }
}

fn look_up(words: &[String]) -> Option<Field> {
    let whole = FIELDS.get(&words.concat());
    whole
        .or_else(|| FIELDS.get(&without_fillers(words)))
        .cloned()
}

/// A label that says one thing twice, such as "Vorname / First name" or "Town/City".
fn of_alternatives(label: &str) -> Option<Field> {
    let (one, other) = label.split_once(['/', '|', '\n'])?;
    let other = look_up(&words(other)).or_else(|| of_alternatives(other))?;
    match (look_up(&words(one))?, other) {
        (FullName, part @ (FirstName | LastName)) | (part @ LastName, FullName) => Some(part),
        (one, other) => (one == other).then_some(one),
    }
}

fn is_about_emergency(words: &[String]) -> bool {
    let whole = words.concat();
    words.iter().any(|word| word == "ice") || EMERGENCY.split(' ').any(|word| whole.contains(word))
}

fn of_emergency(words: &[String]) -> Option<Field> {
    let mut words = words.to_vec();
    words.retain(|word| !is_listed("ice im fur vid till an", word));
    let known = EMERGENCY.split(' ').chain(AROUND_EMERGENCY.split(' '));
    let rest = known.fold(without_fillers(&words), |rest, word| rest.replace(word, ""));
    // What is left may start with the s of a genitive: "Anhörigs telefon".
    let field = (FIELDS.get(&rest)).or_else(|| FIELDS.get(rest.strip_prefix('s')?));
    match (rest.as_str(), field) {
        ("", _) | (_, Some(FullName)) => Some(EmergencyName),
        ("number" | "no" | "nr" | "nummer" | "numero", _) | (_, Some(Phone)) => {
            Some(EmergencyPhone)
        }
        _ => None,
    }
}

/// The label proper, and its hints: what stands in brackets, or after a question mark.
fn without_hints(label: &str) -> (String, String) {
    let (mut question, mut hints) = (String::new(), String::new());
    let (mut depth, mut asked) = (0_usize, false);
    for c in label.chars() {
        depth += usize::from(matches!(c, '(' | '['));
        asked |= c == '?';
        if depth > 0 || asked {
            hints.push(c);
        } else {
            question.push(c);
        }
        depth = depth.saturating_sub(usize::from(matches!(c, ')' | ']')));
    }
    (question, hints)
}

/// The [`letters`] of each word. A capital after a small letter starts a word: `DateOfBirth`.
fn words(label: &str) -> Vec<String> {
    let mut spaced = String::with_capacity(label.len());
    let mut after_small = false;
    for c in label.chars() {
        let is_accent = matches!(c, '\u{300}'..='\u{36f}');
        if (c.is_uppercase() && after_small) || !(c.is_alphanumeric() || is_accent) {
            spaced.push(' ');
        }
        if c.is_alphanumeric() {
            spaced.push(c);
        }
        after_small = c.is_lowercase();
    }
    spaced.split_whitespace().map(letters).collect()
}

fn without_fillers(words: &[String]) -> String {
    static SET: LazyLock<HashSet<&str>> = LazyLock::new(|| FILLERS.split(' ').collect());
    let words = words.iter().map(String::as_str);
    words.filter(|word| !SET.contains(word)).collect()
}

fn is_listed(list: &str, word: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}
