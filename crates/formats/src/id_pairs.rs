//! An id of two columns, as where each process of a simulation numbers its own particles.
//!
//! A format reads the second column as one more value column, the last. It is joined to the id here, for all formats.

use std::sync::Arc;

use lpod_core::{Id, Result};

use crate::decoder::{Content, Decoder, Opened};
use crate::labels::Labels;
use crate::options::InputOptions;
use crate::portion::Portion;
use crate::rows::Rows;

/// Gives the rows ids such as `17:3`, if `input.columns.id` names two columns.
pub fn joined<'a>(
    (mut description, content): Opened<'a>,
    options: &InputOptions,
) -> Result<Opened<'a>> {
    if options.columns.ids().len() < 2 {
        return Ok((description, content));
    }
    let width = description.width();
    let schema = Arc::make_mut(&mut description.schema);
    let second = schema.extra.pop();
    schema.id.name += &format!(", {}", second.expect("the second column is selected").name);

    let inner = content.into_decoder()?;
    Ok((
        description,
        Content::stream(IdPairs {
            inner,
            width,
            wide: Rows::default(),
        }),
    ))
}

struct IdPairs<'a> {
    inner: Box<dyn Decoder + 'a>,
    /// The value columns of `inner`.
    width: usize,
    wide: Rows,
}

impl Decoder for IdPairs<'_> {
    fn read(&mut self, rows: &mut Rows) -> Result<bool> {
        if !self.inner.refill(self.width, &mut self.wide)? {
            return Ok(false);
        }
        let wide = &mut self.wide;
        let seconds = wide.values.remove(self.width - 1);
        rows.dropped = wide.dropped;
        rows.texts.clone_from(&wide.texts);
        for (run, range) in wide.by_run() {
            let mut start = range.start;
            for equal in seconds[range].chunk_by(|a, b| a == b) {
                let own = start..start + equal.len();
                start = own.end;
                let text = wide
                    .texts
                    .get(&Labels::key(equal[0]))
                    .map(|text| Id::parse(text));
                match text.or(Id::from_float(equal[0])) {
                    Some(second) => {
                        rows.append_values(wide, own);
                        rows.assign_id(
                            &Id::Text(format!("{}:{second}", run.id).into()),
                            rows.len(),
                            0,
                        );
                    }
                    None => rows.dropped.without_id += own.len() as u64,
                }
            }
        }
        Ok(true)
    }

    fn use_threads(&mut self, threads: usize) {
        self.inner.use_threads(threads);
    }

    fn keep_to(&mut self, portion: Portion) -> Result<bool> {
        self.inner.keep_to(portion)
    }

    fn expected_rows(&self) -> Option<u64> {
        self.inner.expected_rows()
    }
}
