//! The ways of finding a column in a header. Errors are the problem alone.

use lpod_formats::{Column, Header, plain};

/// The column with one of these usual names. Fails if there are several.
pub fn only_named(header: &Header, names: &[&str], role: &str) -> Result<Option<usize>, String> {
    let found: Vec<usize> = (0..header.columns.len())
        .filter(|&at| names.contains(&header.usual_name(at)))
        .collect();
    if found.len() > 1 {
        return Err(ambiguous(
            role,
            found
                .iter()
                .map(|&at| format!("`{}` (column {at})", header.name(at))),
        ));
    }
    Ok(found.first().copied())
}

/// The column that the configuration names for a role.
pub fn configured(header: &Header, column: &Column, role: &str) -> Result<usize, String> {
    let not_found = |wanted| {
        format!(
            "no column {wanted} among {}. Correct input.columns.{role}",
            header.listing()
        )
    };
    match column {
        Column::Index(at) if *at < header.columns.len() => Ok(*at),
        Column::Index(at) => Err(not_found(format!("number {at}"))),
        Column::Name(name) => match header.columns.iter().position(|own| own.name == *name) {
            Some(exact) => Ok(exact),
            None => only_named(header, &[&plain(name)], role)?
                .ok_or_else(|| not_found(format!("`{name}`"))),
        },
    }
}

/// The column with this name, or else the first that differs from it only in its spelling.
pub fn spelled_like(header: &Header, name: &str) -> Option<usize> {
    let exact = header.columns.iter().position(|own| own.name == name);
    exact.or_else(|| {
        header
            .columns
            .iter()
            .position(|own| plain(&own.name) == plain(name))
    })
}

/// The problem that several columns fit a role.
pub fn ambiguous(role: &str, choices: impl Iterator<Item = String>) -> String {
    format!(
        "the {role} could be {}. Choose with input.columns.{role}",
        choices.collect::<Vec<_>>().join(" or ")
    )
}
