//! The words for a gender, in English, German, French, Spanish and Swedish.

use crate::text::letters;

/// `M`, `F` or `X`. The letters D, H, K and V are not read, since each means different genders in
/// different lists: D is "Damen" or "divers". Only a whole column can settle those.
pub(crate) fn code_of(text: &str) -> Option<String> {
    let code = match letters(text).as_str() {
        "m" | "male" | "man" | "men" | "boy" | "mr" => "M",
        "mannlich" | "maennlich" | "mannl" | "mann" | "manner" | "herr" | "herren" | "junge" => "M",
        "homme" | "hommes" | "masculin" | "monsieur" | "garcon" => "M",
        "hombre" | "hombres" | "masculino" | "masculina" | "masc" | "varon" => "M",
        "herrar" | "manlig" | "pojke" | "kille" => "M",

        "f" | "w" | "female" | "woman" | "women" | "girl" | "mrs" | "ms" | "miss" => "F",
        "weiblich" | "weibl" | "frau" | "frauen" | "dame" | "damen" | "madchen" => "F",
        "femme" | "femmes" | "feminin" | "feminine" | "madame" | "mme" | "mlle" | "fille" => "F",
        "mujer" | "mujeres" | "femenino" | "femenina" | "fem" => "F",
        "kvinna" | "kvinnor" | "kvinnlig" | "dam" | "damer" | "flicka" | "tjej" => "F",

        "x" | "nb" | "enby" | "nonbinary" | "nonbinaire" | "nonbinario" | "nobinario"
        | "nobinaria" | "nobinarie" | "naobinario" | "nichtbinar" | "nichtbinaer" | "nonbinair"
        | "ickebinar" | "divers" | "diverse" | "genderdiverse" | "genderqueer" => "X",
        _ => return None,
    };
    Some(code.to_owned())
}
