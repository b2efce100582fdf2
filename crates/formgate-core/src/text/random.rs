//! Letters of random case, as sign-up bots write them into every field.

const MIN_LETTERS: usize = 8;

/// Whether `word` changes case too often and too oddly to be words run together, as they are in
/// `DeLaCruz` or `myNewWebShop`. Consonants alone prove nothing: many real names are full of them.
pub(crate) fn is_random(word: &str) -> bool {
    let letters = word.as_bytes();
    if letters.len() < MIN_LETTERS || !letters.iter().all(u8::is_ascii_alphabetic) {
        return false;
    }
    let parts = || letters.chunk_by(|a, b| !(a.is_ascii_lowercase() && b.is_ascii_uppercase()));
    parts().count() >= 3 && parts().filter(|part| !could_be_word(part)).count() >= 2
}

fn could_be_word(part: &[u8]) -> bool {
    let has_vowel = part.iter().any(|letter| b"aeiouy".contains(&letter.to_ascii_lowercase()));
    part == b"Mc" || (has_vowel && part.iter().skip(1).all(u8::is_ascii_lowercase))
}
