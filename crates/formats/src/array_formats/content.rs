//! A file of arrays can seek if its chunks allow it, and is a stream otherwise.

use std::ops::Range;

use lpod_core::{Cancel, Result, Threshold};
use lpod_storage::InputFile;

use crate::arrays::catalogue::Catalogue;
use crate::decoder::{Content, Decoder, Opened, Seekable, Wanted};
use crate::description::{Description, Placeholders};
use crate::format::FileProbe;
use crate::interpreter::{Interpreter, Opening};
use crate::options::InputOptions;
use crate::room::Allowance;
use crate::sheets::decoders::{SheetDecoder, SheetsDecoder};
use crate::sheets::sheet::{SAMPLES, Sheet};
use crate::sheets::slab_shape;

const SLICE_ENTRIES: Threshold<u64> = Threshold::new(1 << 22, 500);
/// Two parts both unpack the chunks in which they meet, so a part spans at least this many slabs.
const SLABS_A_PART: u64 = 4;

/// It fills an empty catalogue.
type Container = fn(&FileProbe<'_>, Catalogue) -> Result<Catalogue>;

fn sheets(
    probe: &FileProbe<'_>,
    format: &str,
    catalogue: Catalogue,
) -> Result<(Description, Vec<Sheet>)> {
    let opening = Opening {
        file: probe.file,
        options: probe.options,
        cancel: probe.cancel,
        room: &probe.room,
    };
    probe.interpreter.sheets(&opening, format, catalogue)
}

pub fn open<'a>(probe: &FileProbe<'a>, format: &str, container: Container) -> Result<Opened<'a>> {
    let file = probe.file;
    let room = &probe.room;
    let (description, sheets) = sheets(
        probe,
        format,
        container(probe, Catalogue::new(probe.options.takes_inventory))?,
    )?;
    // A remote store is fetched once, and not in each pass.
    if let ([sheet], Placeholders::None, false) =
        (&sheets[..], description.placeholders, file.is_remote())
        && let Some(shape) = slab_shape::in_place(sheet, room)
    {
        let options = probe.options.clone();
        let cancel = probe.cancel.clone();
        let extent = sheet.extent;
        let is_chunked = sheet
            .values
            .iter()
            .any(|column| column.variable.chunks.is_some());
        let least_part = if is_chunked {
            SLABS_A_PART * (shape[0] * shape[1]) as u64
        } else {
            0
        };
        let arrays = ArrayFile {
            file: file.clone(),
            options,
            interpreter: probe.interpreter,
            cancel,
            container,
            extent,
            shape,
            least_part,
            positions: description.schema.position.len(),
        };
        return Ok((description, Content::Seekable(Box::new(arrays))));
    }
    Ok((
        description,
        Content::stream(SheetsDecoder {
            file,
            room: room.clone(),
            later: sheets.into_iter(),
            current: None,
        }),
    ))
}

/// Each decoder opens the file for itself, so that threads share no handle of a library.
struct ArrayFile {
    file: InputFile,
    options: InputOptions,
    interpreter: &'static dyn Interpreter,
    cancel: Cancel,
    container: Container,
    extent: [usize; 2],
    shape: [usize; 2],
    least_part: u64,
    positions: usize,
}

impl Seekable for ArrayFile {
    fn entries(&self) -> u64 {
        (self.extent[0] as u64).saturating_mul(self.extent[1] as u64)
    }

    fn least_part(&self) -> u64 {
        self.least_part
    }

    fn slices(&self) -> Vec<Range<u64>> {
        let is_whole = self.shape[SAMPLES] >= self.extent[SAMPLES];
        let all = self.entries();
        let slab = if is_whole {
            self.shape[0] * self.shape[1]
        } else {
            self.shape[SAMPLES]
        };
        let size = SLICE_ENTRIES
            .get()
            .max(all >> 16)
            .next_multiple_of(slab as u64);
        (0..all)
            .step_by(size as usize)
            .map(|start| start..all.min(start + size))
            .collect()
    }

    fn decoder(&self, entries: Range<u64>, wanted: Wanted) -> Result<Box<dyn Decoder>> {
        let probe = FileProbe::new(
            std::slice::from_ref(&self.file),
            &self.options,
            self.interpreter,
            &self.cancel,
            Allowance::default(),
        )?;
        let sheet = sheets(&probe, "", (self.container)(&probe, Catalogue::default())?)?
            .1
            .pop()
            .filter(|sheet| sheet.extent == self.extent);
        let sheet =
            sheet.ok_or_else(|| self.file.damaged("its arrays have changed their shape"))?;
        let mut slabs = SheetDecoder::new(
            &self.file,
            sheet,
            self.shape,
            entries.start as usize..entries.end as usize,
        );
        slabs.wanted = wanted;
        if matches!(wanted, Wanted::Velocities | Wanted::TimesAndVelocities) {
            slabs.unwanted = self.positions;
        }
        Ok(Box::new(slabs))
    }
}
