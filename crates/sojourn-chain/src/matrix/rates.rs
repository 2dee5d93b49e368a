//! Rates stored as one- or two-byte codes into a table, since most chains have few distinct ones.

use hashbrown::HashMap;

/// The rate of each entry of a matrix. Code 0 stands for the rate 0.
#[derive(Clone, Debug)]
pub(super) enum Rates {
    Byte(Vec<u8>, Vec<f64>),
    Short(Vec<u16>, Vec<f64>),
    Plain(Vec<f64>),
}

impl Rates {
    pub fn len(&self) -> usize {
        match self {
            Self::Byte(codes, _) => codes.len(),
            Self::Short(codes, _) => codes.len(),
            Self::Plain(rates) => rates.len(),
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Byte(codes, table) => codes.len() + 8 * table.len(),
            Self::Short(codes, table) => 2 * codes.len() + 8 * table.len(),
            Self::Plain(rates) => 8 * rates.len(),
        }
    }

    #[inline]
    pub fn get(&self, entry: usize) -> f64 {
        match self {
            Self::Byte(codes, table) => table[usize::from(codes[entry])],
            Self::Short(codes, table) => table[usize::from(codes[entry])],
            Self::Plain(rates) => rates[entry],
        }
    }

    /// Every rate that occurs, perhaps more than once.
    pub fn distinct(&self) -> &[f64] {
        let (Self::Byte(_, rates) | Self::Short(_, rates) | Self::Plain(rates)) = self;
        rates
    }

    /// Replaces `out` by `convert` of each entry's rate, calling it once for each code.
    pub fn convert_into<T: Copy>(&self, out: &mut Vec<T>, convert: impl Fn(f64) -> T) {
        let table: Vec<T> = self.distinct().iter().map(|&rate| convert(rate)).collect();
        out.clear();
        match self {
            Self::Byte(codes, _) => out.extend(codes.iter().map(|&code| table[usize::from(code)])),
            Self::Short(codes, _) => out.extend(codes.iter().map(|&code| table[usize::from(code)])),
            Self::Plain(_) => *out = table,
        }
    }
}

/// Gives each distinct rate a code, for as long as two bytes are enough.
#[derive(Debug)]
pub(super) struct RateTable {
    pub table: Vec<f64>,
    codes: HashMap<u64, u16>,
    /// The latest rate at each of a few hash values; it answers nearly every call.
    recent: [(f64, u16); 256],
}

impl Default for RateTable {
    fn default() -> Self {
        Self {
            table: vec![0.0],
            codes: HashMap::from([(0, 0)]),
            recent: [(0.0, 0); 256],
        }
    }
}

impl RateTable {
    #[inline]
    pub fn add(&mut self, rate: f64) -> Option<u16> {
        let bits = rate.to_bits();
        let slot = ((bits ^ (bits >> 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as usize;
        if self.recent[slot].0 != rate {
            self.recent[slot] = (rate, self.look_up(rate)?);
        }
        Some(self.recent[slot].1)
    }

    #[cold]
    fn look_up(&mut self, rate: f64) -> Option<u16> {
        if let Some(&code) = self.codes.get(&rate.to_bits()) {
            return Some(code);
        }
        let code = u16::try_from(self.table.len()).ok()?;
        self.codes.insert(rate.to_bits(), code);
        self.table.push(rate);
        Some(code)
    }

    /// The code of a rate that has been added.
    pub fn code(&self, rate: f64) -> u16 {
        self.codes[&rate.to_bits()]
    }

    pub fn fits_a_byte(&self) -> bool {
        self.table.len() <= 256
    }
}

/// Collects rates, and stores them in the narrowest form that holds them.
#[derive(Debug, Default)]
pub(super) struct RatesBuilder {
    distinct: RateTable,
    codes: Vec<u16>,
    /// Not empty once the table has overflowed.
    plain: Vec<f64>,
}

impl RatesBuilder {
    #[inline]
    pub fn push(&mut self, rate: f64) {
        if self.plain.is_empty() {
            if let Some(code) = self.distinct.add(rate) {
                return self.codes.push(code);
            }
            let codes = std::mem::take(&mut self.codes);
            let decode = |code: u16| self.distinct.table[usize::from(code)];
            self.plain.extend(codes.into_iter().map(decode));
        }
        self.plain.push(rate);
    }

    pub fn finish(self) -> Rates {
        if !self.plain.is_empty() {
            Rates::Plain(self.plain)
        } else if self.distinct.fits_a_byte() {
            let codes = self.codes.iter().map(|&code| code as u8).collect();
            Rates::Byte(codes, self.distinct.table)
        } else {
            Rates::Short(self.codes, self.distinct.table)
        }
    }
}
