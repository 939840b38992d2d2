//! The questions that a format may ask about the meaning of what it has found.

use lpod_core::schema::Role;
use lpod_core::{Cancel, Result};
use lpod_storage::InputFile;

use crate::arrays::catalogue::Catalogue;
use crate::description::Description;
use crate::header::Header;
use crate::options::InputOptions;
use crate::room::Room;
use crate::selection::Selection;
use crate::sheets::sheet::Sheet;

/// What an interpreter knows of a file whose arrays it is shown. It cannot read the file's bytes.
pub struct Opening<'a> {
    /// The file, for messages.
    pub file: &'a InputFile,
    /// What the configuration says of the input.
    pub options: &'a InputOptions,
    /// Ends the reading early.
    pub cancel: &'a Cancel,
    /// What may still be held in memory.
    pub room: &'a Room,
}

/// Decides what a file's content means. The crate `interpret` has the rules, which no format can see.
///
/// A format asks while it opens a file, since it decodes only the columns that are chosen.
pub trait Interpreter: Sync {
    /// Whether a cell names a column that would be read, which tells a header from a title.
    fn is_known(&self, name: &str, options: &InputOptions) -> bool;

    /// Passes over the columns that only repeat others, judging by the cells of the first `rows`.
    fn pass_over_copies(&self, header: &mut Header, rows: &[Vec<Vec<u8>>]);

    /// Whether a table is one of TrackMate's.
    fn is_trackmate(&self, header: &Header) -> bool;

    /// Gives the columns their roles. The error is the problem alone.
    fn select(&self, header: &Header, options: &InputOptions) -> Result<Selection, String>;

    /// The schema of the selected columns, with what is doubtful about them.
    fn describe(&self, format: &str, header: &Header, selection: &Selection) -> Description;

    /// Like [`Self::describe`], for a table with a row for each sample, which without ids is one track.
    fn describe_long(&self, format: &str, header: &Header, selection: &Selection) -> Description;

    /// Finds the tracks among a file's arrays.
    fn sheets(
        &self,
        opening: &Opening<'_>,
        format: &str,
        catalogue: Catalogue,
    ) -> Result<(Description, Vec<Sheet>)>;

    /// Like [`Self::select`], for a table that needs an id and a time in every row.
    fn select_long(&self, header: &Header, options: &InputOptions) -> Result<Selection, String> {
        let selection = self.select(header, options)?;
        selection.id.ok_or_else(|| header.missing("id"))?;
        selection.time.ok_or_else(|| header.missing("time"))?;
        Ok(selection)
    }

    /// Like [`Self::select`], for a format that has no columns to group by.
    fn select_unlabelled(
        &self,
        header: &Header,
        options: &InputOptions,
    ) -> Result<Selection, String> {
        if options
            .extra
            .iter()
            .any(|column| matches!(column.role, Role::Label | Role::Binned))
        {
            return Err(
                "has no columns to group by. Set group.by to component, folder, x0, y0, z0 or t0"
                    .into(),
            );
        }
        if options.columns.ids().len() > 1 {
            return Err("has ids of its own. Remove input.columns.id".into());
        }
        self.select(header, options)
    }
}
