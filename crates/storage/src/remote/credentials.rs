//! Whether requests are signed. Left alone, the client asks the instance metadata address whenever nothing else is complete.

/// The ways to get credentials, each as the variables that it needs. The first one says that the way is meant.
const WAYS: [&[&str]; 4] = [
    &["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"],
    &["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"],
    &["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"],
    &[
        "AWS_CONTAINER_CREDENTIALS_FULL_URI",
        "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
    ],
];
pub const SECRETS: [&str; 4] = [
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
    "AWS_TOKEN",
];

/// `variable` looks into the environment. The error is the problem alone.
pub fn are_given(variable: impl Fn(&str) -> Option<String>) -> Result<bool, String> {
    let is_set = |name: &&str| variable(name).is_some();
    if WAYS.iter().any(|way| way.iter().all(is_set))
        || variable("AWS_EC2_METADATA_DISABLED").is_some_and(|value| value == "false")
    {
        return Ok(true);
    }
    let begun = WAYS
        .iter()
        .map(|way| (way[0], *way))
        .chain(SECRETS.map(|name| (name, WAYS[0])))
        .find(|(name, _)| is_set(name));
    match begun.and_then(|(name, way)| Some((name, way.iter().find(|name| !is_set(name))?))) {
        Some((name, missing)) => Err(format!(
            "{name} is set, but {missing} is not. Set both, or neither to read a public bucket"
        )),
        None => Ok(false),
    }
}

#[test]
fn half_of_a_way_is_refused() {
    let with = |names: &[&str]| are_given(|name| names.contains(&name).then(|| "x".into()));
    assert_eq!(with(&[]), Ok(false));
    for way in WAYS.iter() {
        assert_eq!(with(way), Ok(true));
    }
    for name in [
        "AWS_CONTAINER_CREDENTIALS_FULL_URI",
        "AWS_WEB_IDENTITY_TOKEN_FILE",
        "AWS_SESSION_TOKEN",
        "AWS_SECRET_ACCESS_KEY",
    ] {
        assert!(with(&[name]).unwrap_err().starts_with(name));
    }
}
