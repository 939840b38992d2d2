//! Opens files with the rules of this crate, which answer the formats' questions.

use lpod_core::{Cancel, Result};
use lpod_formats::arrays::catalogue::Catalogue;
use lpod_formats::sheets::sheet::Sheet;
use lpod_formats::{
    Allowance, Description, FileProbe, Header, InputFile, InputOptions, Interpreter, Opened,
    Opening, Selection,
};

use crate::writers::trackmate;
use crate::{arrays, column_names, describe, roles};

/// Opens one file, or the files of a sequence.
pub fn open<'a>(
    files: &'a [InputFile],
    options: &'a InputOptions,
    cancel: &'a Cancel,
) -> Result<Opened<'a>> {
    open_within(files, options, cancel, Allowance::default())
}

/// The same, with a limit on what must be held whole.
pub fn open_within<'a>(
    files: &'a [InputFile],
    options: &'a InputOptions,
    cancel: &'a Cancel,
    allowance: Allowance,
) -> Result<Opened<'a>> {
    lpod_formats::open(&FileProbe::new(files, options, &Rules, cancel, allowance)?)
}

/// All rules of this crate.
pub struct Rules;

impl Interpreter for Rules {
    fn is_known(&self, name: &str, options: &InputOptions) -> bool {
        column_names::is_known(name, options)
    }

    fn pass_over_copies(&self, header: &mut Header, rows: &[Vec<Vec<u8>>]) {
        roles::pass_over_copies(header, rows);
    }

    fn is_trackmate(&self, header: &Header) -> bool {
        trackmate::wrote(header)
    }

    fn select(&self, header: &Header, options: &InputOptions) -> Result<Selection, String> {
        roles::select(header, options)
    }

    fn describe(&self, format: &str, header: &Header, selection: &Selection) -> Description {
        describe::describe(header, format, selection)
    }

    fn describe_long(&self, format: &str, header: &Header, selection: &Selection) -> Description {
        describe::describe_long(header, format, selection)
    }

    fn sheets(
        &self,
        opening: &Opening<'_>,
        format: &str,
        catalogue: Catalogue,
    ) -> Result<(Description, Vec<Sheet>)> {
        arrays::sheets(opening, format, catalogue)
    }
}
