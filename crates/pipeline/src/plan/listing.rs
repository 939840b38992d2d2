//! The files of the input. What lpod made of some data is not pooled with other data that lies beside it.

use lpod_core::paths::last_part;
use lpod_core::{Cancel, Error, Result};
use lpod_formats::InputFile;
use lpod_store::Maker;

use crate::config::{Config, is_archive};

/// The command that wrote a file, or `None` for other data.
fn command_of(file: &InputFile) -> Option<String> {
    if is_archive(&file.location) {
        return Some("compress".into());
    }
    Maker::of_file(file.location.as_ref()).map(|maker| maker.command)
}

fn check_unmixed(pattern: &str, files: &[&InputFile]) -> Result<()> {
    if files.len() < 2 {
        return Ok(());
    }
    let commands: Vec<_> = files.iter().map(|file| command_of(file)).collect();
    let Some((own, command)) = files
        .iter()
        .zip(&commands)
        .find_map(|(file, command)| Some((file, command.as_ref()?)))
    else {
        return Ok(());
    };
    match commands
        .iter()
        .position(|other| other.as_ref() != Some(command))
    {
        None => Ok(()),
        Some(other) => Err(Error::Usage(format!(
            "{pattern} has {}, which `lpod {command}` wrote, beside other data such as {}. \
             Move one kind away, or name the files that you mean",
            last_part(&own.location),
            last_part(&files[other].location)
        ))),
    }
}

/// The files that `input.paths` names. Fails if a folder or a glob mixes lpod's own outputs with other data.
pub fn list_input(config: &Config, cancel: &Cancel) -> Result<Vec<InputFile>> {
    list_input_exempting(config, cancel, |_| false, |_| false)
}

/// The same, where some files may be of any kind. Files that are all `known` to belong together may be too.
pub fn list_input_exempting(
    config: &Config,
    cancel: &Cancel,
    is_exempt: impl Fn(&InputFile) -> bool,
    are_known: impl Fn(&[&InputFile]) -> bool,
) -> Result<Vec<InputFile>> {
    let files = lpod_formats::list_checked(&config.input.paths, cancel, |pattern, files| {
        let checked: Vec<_> = files.iter().filter(|file| !is_exempt(file)).collect();
        check_unmixed(pattern, &checked)
            .or_else(|refusal| are_known(&checked).then_some(()).ok_or(refusal))
    })?;
    lpod_formats::with_collections(files, cancel)
}
