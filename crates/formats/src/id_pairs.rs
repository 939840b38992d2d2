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
        let second_of = |code: f64| {
            wide.texts
                .get(&Labels::key(code))
                .map(|text| Id::parse(text))
                .or(Id::from_float(code))
        };
        let pair =
            |first: &Id, code: f64| Some(Id::Text(format!("{first}:{}", second_of(code)?).into()));
        for (id, record) in wide
            .loose
            .ids
            .iter()
            .zip(wide.loose.records.chunks_exact(self.width + 1))
        {
            rows.push(
                id.as_ref()
                    .and_then(|first| pair(first, record[self.width]))
                    .as_ref(),
                record[0],
                &record[1..],
            );
        }
        rows.texts.clone_from(&wide.texts);
        for (run, range) in wide.by_run() {
            let mut start = range.start;
            for equal in seconds[range].chunk_by(|a, b| a == b) {
                let own = start..start + equal.len();
                start = own.end;
                if let Some(id) = pair(&run.id, equal[0]) {
                    rows.append_values(wide, own);
                    rows.assign_id(&id, rows.len(), 0);
                    continue;
                }
                let mut records = Vec::new();
                wide.records(own, &mut records);
                for record in records.chunks_exact(self.width) {
                    rows.push(None, record[0], &record[1..]);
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
