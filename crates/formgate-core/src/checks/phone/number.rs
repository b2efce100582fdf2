//! Reading a phone number as people write it.

use rlibphonenumber::{PHONE_NUMBER_UTIL, PhoneNumber, PhoneNumberFormat, PhoneNumberType, Region};

use crate::text;

/// Room for a number with a remark such as "after 6 pm".
const MAX_BYTES: usize = 120;
const PLAUSIBLE_DIGITS: std::ops::RangeInclusive<usize> = 5..=17;
/// The fewest digits of a number with its area code.
const WHOLE_DIGITS: usize = 9;
/// Codes of countries without carrier codes or other dialling rules. All but 1 have a trunk zero.
const PLAIN_COUNTRIES: [i32; 8] = [1, 31, 32, 33, 41, 43, 44, 49];

/// What kind of line a number belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PhoneType {
    FixedLine,
    Mobile,
    /// Where the number does not tell, as in North America.
    FixedLineOrMobile,
    TollFree,
    PremiumRate,
    SharedCost,
    Voip,
    PersonalNumber,
    Pager,
    /// A company's one number for many places.
    Uan,
    Voicemail,
}

#[derive(Debug, PartialEq)]
pub(super) struct Number {
    pub(super) e164: String,
    pub(super) region: Option<String>,
    pub(super) kind: PhoneType,
}

pub(super) enum Reading {
    Valid(Number),
    /// It looks like a national number, but there is no telling of which country.
    Unplaced,
    Invalid,
}

/// A valid number in E.164. `region` is the country of one without a country code.
pub fn phone_key(number: &str, region: Option<&str>) -> Option<String> {
    match read(number, region) {
        Reading::Valid(number) => Some(number.e164),
        Reading::Unplaced | Reading::Invalid => None,
    }
}

/// Whether `code` is a country with a numbering plan, such as `DE`.
pub fn is_region(code: &str) -> bool {
    region_of(code).is_some()
}

fn region_of(code: &str) -> Option<Region> {
    let region = Region::from_code(code).ok().filter(|_| code.len() == 2)?;
    PHONE_NUMBER_UTIL.get_country_code_for_region(region).map(|_| region)
}

pub(super) fn read(input: &str, region: Option<&str>) -> Reading {
    let Some(dialled) = as_dialled(input) else { return Reading::Invalid };
    let region = region.and_then(region_of);
    let international = |digits: &str| validate(&format!("+{digits}"), None);
    let number = match region {
        _ if dialled.starts_with('+') => validate(&dialled, None),
        // 49 170… is +49 170…, though (0)491 70… exists too: nobody leaves out that zero.
        Some(region) if starts_with_own_code(&dialled, region) => {
            international(&dialled).or_else(|| validate(&dialled, Some(region)))
        }
        Some(region) => validate(&dialled, Some(region)),
        None => match dialled.strip_prefix("00").and_then(international) {
            None if PLAUSIBLE_DIGITS.contains(&dialled.chars().count()) => {
                return Reading::Unplaced;
            }
            number => number,
        },
    };
    number.map_or(Reading::Invalid, Reading::Valid)
}

fn starts_with_own_code(digits: &str, region: Region) -> bool {
    let code = PHONE_NUMBER_UTIL.get_country_code_for_region(region);
    code.is_some_and(|code| digits.starts_with(&code.to_string()))
}

/// The digits, with a leading plus if there is one. A label before them and a remark or extension
/// after them are left out, since their letters would be read as keypad digits.
fn as_dialled(input: &str) -> Option<String> {
    let input = Some(text::visible(input)).filter(|input| input.len() <= MAX_BYTES)?;
    let number = &input[input.find(|c: char| c.is_numeric() || matches!(c, '+' | '＋'))?..];
    let (number, remark) =
        number.split_at(number.find(char::is_alphabetic).unwrap_or(number.len()));
    // A letter that touches the digits is more likely a mistyped digit than a remark.
    if number.ends_with(char::is_numeric) && !remark.is_empty() && !remark.starts_with('x') {
        return None;
    }
    let number = first_of_several(number);
    // "(0)" follows a country code, even if the plus is missing.
    let has_code =
        number.starts_with(['+', '＋']) || (number.contains("(0)") && !number.starts_with('0'));
    let digits = number.chars().filter(|c| c.is_numeric());
    Some(has_code.then_some('+').into_iter().chain(digits).collect())
}

/// People give two numbers in one field. A slash also follows an area code, so the cut is made only
/// where both sides are long enough.
fn first_of_several(numbers: &str) -> &str {
    let digits = |text: &str| text.chars().filter(|c| c.is_numeric()).count();
    let mut cuts = numbers.match_indices([',', ';', '/', '|', '\n']).map(|(at, _)| &numbers[..at]);
    let is_whole =
        |first: &&str| digits(first).min(digits(&numbers[first.len()..])) >= WHOLE_DIGITS;
    cuts.find(is_whole).unwrap_or(numbers)
}

fn validate(dialled: &str, region: Option<Region>) -> Option<Number> {
    let plain = read_plainly(dialled, region).and_then(describe);
    plain.or_else(|| describe(PhoneNumber::parse(dialled, region).ok()?))
}

/// Most numbers are a country code or a trunk zero, and then the number. The library's parser, which
/// costs as much as all checks of the text, is for those that are not valid when read so.
fn read_plainly(dialled: &str, region: Option<Region>) -> Option<PhoneNumber> {
    let (country_code, national) = match (dialled.strip_prefix('+'), region) {
        (Some(digits), _) => (1..=3).find_map(|length| {
            let (code, national) = digits.split_at_checked(length)?;
            let code = code.parse().ok().filter(|code| PLAIN_COUNTRIES.contains(code))?;
            Some((code, national)).filter(|_| !digits.starts_with('0'))
        })?,
        (None, region) => {
            let code = PHONE_NUMBER_UTIL.get_country_code_for_region(region?);
            let code = code.filter(|code| *code != 1 && PLAIN_COUNTRIES.contains(code))?;
            (code, dialled.strip_prefix('0')?)
        }
    };
    let national_number = national.parse().ok().filter(|_| !national.starts_with('0'))?;
    Some(PhoneNumber { country_code, national_number, ..PhoneNumber::default() })
}

fn describe(number: PhoneNumber) -> Option<Number> {
    let kind = match number.get_type() {
        PhoneNumberType::FixedLine => PhoneType::FixedLine,
        PhoneNumberType::Mobile => PhoneType::Mobile,
        PhoneNumberType::FixedLineOrMobile => PhoneType::FixedLineOrMobile,
        PhoneNumberType::TollFree => PhoneType::TollFree,
        PhoneNumberType::PremiumRate => PhoneType::PremiumRate,
        PhoneNumberType::SharedCost => PhoneType::SharedCost,
        PhoneNumberType::VoIP => PhoneType::Voip,
        PhoneNumberType::PersonalNumber => PhoneType::PersonalNumber,
        PhoneNumberType::Pager => PhoneType::Pager,
        PhoneNumberType::UAN => PhoneType::Uan,
        PhoneNumberType::VoiceMail => PhoneType::Voicemail,
        PhoneNumberType::Unknown => return None,
    };
    let region = number.get_region_code().map(|region| region.to_string());
    let e164 = number.format_as(PhoneNumberFormat::E164).into_owned();
    Some(Number { e164, region: region.filter(|code| code.len() == 2), kind })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(3_000))]

        #[test]
        fn the_short_cut_reads_as_the_library_does(
            dialled in r"(\+(1|31|32|33|41|43|44|49|049)0?|0)[0-9]{4,12}",
            region in "US|NL|BE|FR|CH|AT|GB|JE|DE|IT",
        ) {
            let region = region_of(&region);
            let by_library = PhoneNumber::parse(&dialled, region).ok().and_then(describe);
            prop_assert_eq!(validate(&dialled, region), by_library);
        }
    }
}
