//! Guesses which answers and options are medical.

use baton_queue::Envelope;
use baton_registration::{Choice, Participant};
use serde_json::Value;

use crate::Rules;

/// Parts of words, in the languages that forms most often use. The provider does not mark such
/// questions, so this errs toward leaving an answer out.
const STEMS: &str = "medic medik mediz medis medyc medec medoc laak health illness disease \
    condition allerg alerg blood asthma astma diabet epilep heart cardi injur pregnan disab \
    impair doctor physician drug prescri surger insur diet intoleran vaccin treatment gesundheit \
    krank blut arzt behinder sante maladie sanguin traitement handicap salud saude salute \
    enfermedad doenca malatti sangre sangu discapac patolog farmac halsa helse helbred sjuk \
    sygdom sykdom blod lakemed gezondheid ziekte bloed terveys sairau zdrow chorob \
    epipen inhaler seizure pacemaker pills wheelchair insulin anaphyl hypertens coeliac celiac gluten \
    lactose symptom therap";

pub fn has_medical_word(text: &str) -> bool {
    let plain = deunicode::deunicode(text).to_lowercase();
    STEMS.split_whitespace().any(|stem| plain.contains(stem))
        || plain.replace('-', " ").contains("first aid")
}

pub fn is_medical_question(label: &str) -> bool {
    // A question in an alphabet that the list does not cover may be medical, so it counts as such.
    let unreadable = label.chars().any(|c| c.is_alphabetic() && c > '\u{24f}');
    unreadable || has_medical_word(label)
}

/// Takes out a runner's medical answers, and says whether there were any.
pub fn leave_out(runner: &mut Participant) -> bool {
    !take_out(runner).is_empty()
}

fn take_out(runner: &mut Participant) -> Vec<Choice> {
    let is_medical = |answer: &mut Choice| answer.label.as_deref().is_none_or(is_medical_question);
    let mut taken = Vec::from_iter(runner.answers.extract_if(.., is_medical));
    // A product's option, such as a dinner's, may ask about allergies. Most options are sizes, so
    // one counts only if its label has a medical word.
    let is_medical = |option: &mut Choice| option.label.as_deref().is_some_and(has_medical_word);
    for product in &mut runner.products {
        taken.extend(product.options.extract_if(.., is_medical));
    }
    taken
}

impl Rules {
    /// The medical questions and answers that the source's mapping finds in a payload, as texts.
    /// None if no mapping reads the source's orders.
    #[doc(hidden)]
    pub fn medical_texts(&self, envelope: &Envelope, payload: &Value) -> Option<Vec<String>> {
        let event = self.identify_mapped(envelope)?;
        let listed = self.mapped(&event)?.listed(payload).unwrap_or_default();
        let choices = listed
            .into_iter()
            .flat_map(|mut it| take_out(&mut it.runner));
        let texts = choices
            .flat_map(|choice| [choice.label, choice.value])
            .flatten();
        // Several choices were a list before they were joined.
        let with_parts = |text: String| {
            let parts = text.split('|').map(str::to_owned);
            Vec::from_iter(parts.chain([text.clone()]))
        };
        Some(texts.flat_map(with_parts).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_question_is_medical_by_its_words_or_when_it_cannot_be_read() {
        for label in [
            "Médicaments",
            "Any ALLERGIES?",
            "Hälsa",
            "持病",
            "EpiPen?",
            "Inhaler",
            "Anything our first-aiders should know?",
        ] {
            assert!(is_medical_question(label), "{label}");
        }
        for label in ["Expected finish time", "T-shirt size", "Löparklubb"] {
            assert!(!is_medical_question(label), "{label}");
        }
    }
}
