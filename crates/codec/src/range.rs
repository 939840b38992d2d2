//! A binary range coder whose probabilities adapt (Martin, 1979; the binary form is that of LZMA).
//!
//! Its arithmetic is part of the file format, which must be specified in full and never change. So it is no library's.

/// Bytes that are not what an encoder writes.
#[derive(Debug, PartialEq)]
pub struct Damaged(pub &'static str);

/// What is known of one kind of bit.
#[derive(Clone, Copy)]
pub struct BitModel {
    /// The chance of a 0, in 65,536ths.
    zero: u16,
    seen: u16,
}

impl Default for BitModel {
    fn default() -> Self {
        Self {
            zero: 1 << 15,
            seen: 0,
        }
    }
}

impl BitModel {
    /// The part of a range that stands for 0.
    #[inline(always)]
    fn split(self, range: u32) -> u32 {
        (range >> 16) * u32::from(self.zero)
    }

    /// The start and the size of the part of a range that stands for `bit`. It learns from that, the first bits most.
    #[inline(always)]
    fn take(&mut self, range: u32, bit: bool) -> (u32, u32) {
        let split = self.split(range);
        let shift = (self.seen + 2).ilog2();
        self.seen += u16::from(self.seen < 126);
        self.zero = if bit {
            self.zero - (self.zero >> shift)
        } else {
            self.zero + ((u16::MAX - self.zero) >> shift)
        };
        if bit {
            (split, range - split)
        } else {
            (0, split)
        }
    }
}

/// A writer takes the value that it is given, and returns it. A reader ignores that, and returns what it reads.
pub trait Coder {
    const READS: bool;

    fn bit(&mut self, model: &mut BitModel, bit: bool) -> bool;

    /// Up to eight bits that are as likely 0 as 1.
    fn few_raw(&mut self, count: u32, value: u32) -> u32;

    /// The lowest `count` bits of `value`, the highest first.
    #[inline(always)]
    fn raw(&mut self, mut count: u32, value: u64) -> u64 {
        let mut read = 0;
        while count > 0 {
            let now = count.min(8);
            count -= now;
            read = read << now
                | u64::from(self.few_raw(now, (value >> count) as u32 & ((1 << now) - 1)));
        }
        read
    }
}

const SMALLEST_RANGE: u32 = 1 << 24;

pub struct Writer {
    bytes: Vec<u8>,
    low: u32,
    range: u32,
}

impl Writer {
    pub fn new() -> Self {
        Self {
            bytes: Vec::new(),
            low: 0,
            range: u32::MAX,
        }
    }

    #[inline(always)]
    fn narrow(&mut self, start: u32, range: u32) {
        let (low, carries) = self.low.overflowing_add(start);
        if carries {
            self.bytes.iter_mut().rev().all(|byte| {
                *byte = byte.wrapping_add(1);
                *byte == 0
            });
        }
        self.low = low;
        self.range = range;
        while self.range < SMALLEST_RANGE {
            self.bytes.push((self.low >> 24) as u8);
            self.low <<= 8;
            self.range <<= 8;
        }
    }

    /// The bytes so far.
    pub fn position(&self) -> usize {
        self.bytes.len()
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes.extend(self.low.to_be_bytes());
        self.bytes
    }
}

impl Coder for Writer {
    const READS: bool = false;

    #[inline(always)]
    fn bit(&mut self, model: &mut BitModel, bit: bool) -> bool {
        let (start, range) = model.take(self.range, bit);
        self.narrow(start, range);
        bit
    }

    #[inline(always)]
    fn few_raw(&mut self, count: u32, value: u32) -> u32 {
        self.narrow(value * (self.range >> count), self.range >> count);
        value
    }
}

/// Past the end it reads zeros. Whoever uses it bounds the loops.
pub struct Reader {
    bytes: Vec<u8>,
    next: usize,
    code: u32,
    range: u32,
}

impl Reader {
    pub fn new(bytes: &[u8]) -> Self {
        let code = u32::from_be_bytes(std::array::from_fn(|at| {
            bytes.get(at).copied().unwrap_or(0)
        }));
        Self {
            bytes: bytes.into(),
            next: 4,
            code,
            range: u32::MAX,
        }
    }

    #[inline(always)]
    fn narrow(&mut self, start: u32, range: u32) {
        self.code -= start;
        self.range = range;
        while self.range < SMALLEST_RANGE {
            self.code = self.code << 8 | u32::from(self.bytes.get(self.next).copied().unwrap_or(0));
            self.range <<= 8;
            self.next += 1;
        }
    }

    pub fn check(&self) -> Result<(), Damaged> {
        if self.next > self.bytes.len() {
            Err(Damaged("it ends too soon"))
        } else {
            Ok(())
        }
    }
}

impl Coder for Reader {
    const READS: bool = true;

    #[inline(always)]
    fn bit(&mut self, model: &mut BitModel, _: bool) -> bool {
        let bit = self.code >= model.split(self.range);
        let (start, range) = model.take(self.range, bit);
        self.narrow(start, range);
        bit
    }

    #[inline(always)]
    fn few_raw(&mut self, count: u32, _: u32) -> u32 {
        let range = self.range >> count;
        // A single bit, such as every sign, needs no division.
        let value = match count {
            1 => u32::from(self.code >= range),
            _ => (self.code / range).min((1 << count) - 1),
        };
        self.narrow(value * range, range);
        value
    }
}
