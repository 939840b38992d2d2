//! Numbers ids in their order of appearance.

use foldhash::HashMap;
use lpod_core::Id;

/// What an id costs in the tables and the lists of a sort, with room for them to grow.
const BYTES_AN_ID: usize = 128;
const BYTES_A_SMALL_ID: usize = 48;

pub struct Slots {
    /// For small numbers, which most ids are: one more than the slot. It is much faster than hashing.
    small: Vec<u32>,
    others: HashMap<Id, u32>,
    ids: Vec<Id>,
    pub bytes: usize,
}

impl Slots {
    /// Its table of small numbers takes a sixteenth of `memory`.
    pub fn new(memory: usize) -> Self {
        Self {
            small: vec![0; memory / 64],
            others: HashMap::default(),
            ids: Vec::new(),
            bytes: memory / 16,
        }
    }

    #[inline]
    pub fn of(&mut self, id: &Id) -> u32 {
        if let Id::Number(number) = *id
            && let Some(&place @ 1..) = usize::try_from(number)
                .ok()
                .and_then(|at| self.small.get(at))
        {
            return place - 1;
        }
        self.look_up(id)
    }

    /// For a new id, or one that is no small number.
    #[inline(never)]
    fn look_up(&mut self, id: &Id) -> u32 {
        let (place, bytes) = match id {
            Id::Number(number) if (0..self.small.len() as i64).contains(number) => {
                (&mut self.small[*number as usize], BYTES_A_SMALL_ID)
            }
            Id::Number(_) => (self.others.entry(id.clone()).or_default(), BYTES_AN_ID),
            Id::Text(text) => (
                self.others.entry(id.clone()).or_default(),
                BYTES_AN_ID + text.len(),
            ),
        };
        if *place == 0 {
            self.ids.push(id.clone());
            *place = self.ids.len() as u32;
            self.bytes += bytes;
        }
        *place - 1
    }

    /// Forgets all ids, and returns them in order with their slots.
    pub fn take_sorted(&mut self) -> Vec<(Id, u32)> {
        self.small.fill(0);
        self.others.clear();
        self.bytes = 4 * self.small.len();
        let mut ids: Vec<(Id, u32)> = std::mem::take(&mut self.ids).into_iter().zip(0..).collect();
        ids.sort_unstable();
        ids
    }
}
