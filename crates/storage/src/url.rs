//! Which paths are URLs, and which of those can be read.

/// Whether a path names a remote object.
pub fn is_url(path: &str) -> bool {
    path.split_once("://")
        .is_some_and(|(scheme, _)| scheme.bytes().all(|letter| letter.is_ascii_alphanumeric()))
}

/// Refuses what cannot be read, and any URL that could carry a secret, without repeating it.
pub fn check_url(url: &str) -> Result<(), String> {
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    if !["s3", "https", "http"].contains(&scheme) {
        return Err(format!(
            "{scheme}:// is not supported; use s3://, https:// or a path"
        ));
    }
    let query = rest
        .split_once('?')
        .is_some_and(|(_, query)| scheme != "s3" || query.contains('='));
    let authority = rest.split('/').next().unwrap_or_default();
    // A secret key may hold a slash, which would end the authority early.
    if query || authority.contains('@') || (authority.contains(':') && rest.contains('@')) {
        return Err(
            "a URL with a password or a query would be stored with the run. Use a plain URL, with \
                    AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY in the environment"
                .into(),
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::check_url;

    #[test]
    fn urls_with_secrets_are_refused_without_an_echo() {
        for url in [
            "https://me:hush@host/a",
            "s3://key:hu/sh@bucket/a",
            "https://host/a?hush",
            "s3://b/a?sig=hush",
        ] {
            assert!(!check_url(url).unwrap_err().contains("hush"));
        }
        assert_eq!(check_url("s3://bucket/run-?/*.parquet"), Ok(()));
    }
}
