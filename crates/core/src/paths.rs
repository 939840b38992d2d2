//! Names as messages and reports give them.

/// The last part of a path or a URL, without a query, which may hold a signature. Reports get passed on, so they have only this.
pub fn last_part(location: &str) -> &str {
    let path = match location.split_once('?') {
        Some((path, _)) if location.starts_with("http") => path,
        _ => location,
    };
    path.rsplit(['/', '\\'])
        .find(|part| !part.is_empty())
        .unwrap_or_default()
}

/// A text as one word of a shell's command, in quotes only if it needs them.
pub fn shell_word(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-+./@=:,".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.into()
    } else {
        shell_quoted(word)
    }
}

/// The same in quotes whatever it is.
pub fn shell_quoted(word: &str) -> String {
    format!("'{}'", word.replace('\'', r"'\''"))
}

#[test]
fn only_the_name_is_left() {
    for location in [
        "/home/a/tracks",
        "/home/a/tracks/",
        r"C:\a\tracks",
        "https://host/a/tracks?key=a/b",
    ] {
        assert_eq!(last_part(location), "tracks");
    }
}
