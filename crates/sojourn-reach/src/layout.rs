//! How a marking is packed into words.
//!
//! Places take their fields from the highest bit of the first word on, so packed markings compare
//! as their token counts do, whatever the widths are.

use index_vec::IndexVec;
use sojourn_net::{CompiledNet, PlaceId, Symmetry, Tokens};

#[derive(Clone, Copy, Debug)]
pub(crate) struct BitField {
    pub word: u32,
    pub shift: u32,
    /// The most tokens that it holds: all its bits, shifted down.
    pub most: Tokens,
}

impl BitField {
    #[inline]
    pub fn get(self, marking: &[u64]) -> Tokens {
        (marking[self.word as usize] >> self.shift) as Tokens & self.most
    }

    #[inline]
    pub fn set(self, marking: &mut [u64], tokens: Tokens) {
        let word = &mut marking[self.word as usize];
        *word = *word & !self.mask() | u64::from(tokens) << self.shift;
    }

    pub fn bits(self) -> u32 {
        self.most.count_ones()
    }

    pub fn mask(self) -> u64 {
        u64::from(self.most) << self.shift
    }

    pub fn top_bit(self) -> u64 {
        1 << (self.shift + self.bits() - 1)
    }

    /// What to add to its word, wrapping, to change the tokens by `change`.
    pub fn increment(self, change: i64) -> u64 {
        (change as u64) << self.shift
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub fields: IndexVec<PlaceId, BitField>,
    pub words: usize,
    /// The first place of each word, and then the number of places.
    firsts: Vec<usize>,
    /// Whether a place is known never to outgrow its field.
    pub bounded: IndexVec<PlaceId, bool>,
    /// What every marking is folded by. The fields of an orbit are alike.
    pub symmetry: Symmetry,
}

fn bits_for(tokens: Tokens) -> u32 {
    (Tokens::BITS - tokens.leading_zeros()).max(1)
}

impl Layout {
    /// Sizes each field by the place's proven bound, or else by its initial tokens.
    pub fn new(net: &CompiledNet, symmetry: Symmetry) -> Self {
        let bounds = net
            .incidence()
            .place_bounds(net.initial_marking(), net.capacities());
        let tokens = bounds
            .iter()
            .zip(net.initial_marking())
            .map(|(bound, &initial)| bound.unwrap_or(initial));
        Self::fit(
            tokens.map(bits_for),
            bounds.iter().map(Option::is_some).collect(),
            symmetry,
        )
    }

    /// A layout in which `place` holds `tokens`, and no field is narrower than it was.
    ///
    /// With `others`, every place that has no bound gains bits too, in case it is next.
    pub fn widened(&self, place: PlaceId, tokens: Tokens, others: bool) -> Self {
        let widths = self
            .fields
            .iter_enumerated()
            .map(|(id, field)| match field.bits() {
                bits if id == place => bits_for(tokens).max(bits * 3 / 2).min(Tokens::BITS),
                bits if others && !self.bounded[id] => bits_for(tokens).clamp(bits, bits + 2),
                bits => bits,
            });
        Self::fit(widths, self.bounded.clone(), self.symmetry.clone())
    }

    fn fit(
        widths: impl Iterator<Item = u32>,
        mut bounded: IndexVec<PlaceId, bool>,
        symmetry: Symmetry,
    ) -> Self {
        let mut widths: IndexVec<PlaceId, u32> = widths.collect();
        symmetry.join_places(&mut widths, u32::max);
        symmetry.join_places(&mut bounded, bool::min);
        let (mut word, mut shift) = (0, u64::BITS);
        let mut firsts = vec![0];
        let fields = widths.into_iter().enumerate().map(|(place, bits)| {
            if bits > shift {
                (word, shift) = (word + 1, u64::BITS);
                firsts.push(place);
            }
            shift -= bits;
            BitField {
                word,
                shift,
                most: Tokens::MAX >> (Tokens::BITS - bits),
            }
        });
        let fields: IndexVec<PlaceId, BitField> = fields.collect();
        firsts.push(fields.len());
        Self {
            fields,
            words: word as usize + 1,
            firsts,
            bounded,
            symmetry,
        }
    }

    pub fn pack(&self, tokens: impl Fn(PlaceId) -> Tokens, packed: &mut [u64]) {
        packed.fill(0);
        for (place, field) in self.fields.iter_enumerated() {
            packed[field.word as usize] |= u64::from(tokens(place)) << field.shift;
        }
    }

    pub fn packed(&self, marking: &[Tokens]) -> Vec<u64> {
        let mut packed = vec![0; self.words];
        self.pack(|place| marking[place.index()], &mut packed);
        packed
    }

    pub fn unpack(&self, packed: &[u64]) -> Vec<Tokens> {
        self.fields.iter().map(|field| field.get(packed)).collect()
    }

    pub fn reader<'a>(&'a self, packed: &'a [u64]) -> impl Fn(PlaceId) -> Tokens + Copy + 'a {
        |place| self.fields[place].get(packed)
    }

    /// Calls `visit` for each place whose tokens in `packed` are not those in `other`, which is 0
    /// beyond its end. Words that agree cost one comparison.
    #[inline]
    pub fn differences(
        &self,
        packed: &[u64],
        other: &[u64],
        mut visit: impl FnMut(PlaceId, Tokens),
    ) {
        for (word, bits) in packed.iter().enumerate() {
            let changed = bits ^ other.get(word).unwrap_or(&0);
            if changed == 0 {
                continue;
            }
            let places = self.firsts[word]..self.firsts[word + 1];
            for (place, field) in places.clone().zip(&self.fields.raw[places]) {
                if changed & field.mask() != 0 {
                    visit(PlaceId::new(place), field.get(packed));
                }
            }
        }
    }

    /// Raises `most` to the tokens in `packed`, place by place.
    pub fn raise(&self, most: &mut [Tokens], packed: &[u64]) {
        self.raise_beyond(most, packed, &[]);
    }

    /// The same, where `most` covers the marking `known` already.
    pub fn raise_beyond(&self, most: &mut [Tokens], packed: &[u64], known: &[u64]) {
        self.differences(packed, known, |place, tokens| {
            most[place.index()] = most[place.index()].max(tokens)
        });
    }
}

/// The fields of some places, gathered into one word.
#[derive(Clone, Debug)]
pub(crate) struct Window(Box<[Segment]>);

#[derive(Clone, Copy, Debug)]
struct Segment {
    word: u32,
    rotation: u32,
    mask: u64,
}

impl Window {
    /// `None` if the fields need more than a word.
    pub fn new(layout: &Layout, places: impl IntoIterator<Item = PlaceId>) -> Option<Self> {
        let mut places: Vec<PlaceId> = places.into_iter().collect();
        places.sort_unstable();
        places.dedup();
        let fields: Vec<BitField> = places
            .into_iter()
            .map(|place| layout.fields[place])
            .collect();
        let word = fields.first().map_or(0, |field| field.word);
        if fields.iter().all(|field| field.word == word) {
            let mask = fields.iter().fold(0, |mask, field| mask | field.mask());
            return Some(Self(Box::new([Segment {
                word,
                rotation: 0,
                mask,
            }])));
        }
        let mut used = 0;
        let segments = fields.iter().map(|field| {
            let rotation = (used + u64::BITS - field.shift) % u64::BITS;
            used += field.bits();
            (used <= u64::BITS).then_some(Segment {
                word: field.word,
                rotation,
                mask: field.mask(),
            })
        });
        segments.collect::<Option<_>>().map(Self)
    }

    #[inline]
    pub fn read(&self, marking: &[u64]) -> u64 {
        self.0.iter().fold(0, |key, part| {
            key | (marking[part.word as usize] & part.mask).rotate_left(part.rotation)
        })
    }

    #[inline]
    pub fn write(&self, key: u64, marking: &mut [u64]) {
        for part in &self.0 {
            let word = &mut marking[part.word as usize];
            *word = *word & !part.mask | key.rotate_right(part.rotation) & part.mask;
        }
    }
}

/// The words in a marking: `W`, or where that is 0, `dynamic`. The common sizes get their own code.
#[inline(always)]
pub(crate) fn words<const W: usize>(dynamic: usize) -> usize {
    if W == 0 { dynamic } else { W }
}

#[inline(always)]
pub(crate) fn hash(marking: &[u64]) -> u64 {
    let fold = |value: u64| {
        let product = u128::from(value) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    };
    // Markings differ in few bits, often high ones; one round leaves patterns that cluster.
    fold(
        marking
            .iter()
            .fold(0x243f_6a88_85a3_08d3, |hash, word| fold(hash ^ word)),
    )
}
