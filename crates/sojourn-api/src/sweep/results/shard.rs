//! A part of a sweep's points.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use sojourn_base::Diagnostic;

use crate::Error;

/// One of several runs of consecutive points, parsed from text such as `2/8`. Neighbours stay
/// together, since they share work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub(crate) number: u32,
    pub(crate) count: u32,
}

impl Shard {
    pub(crate) const WHOLE: Self = Self {
        number: 1,
        count: 1,
    };

    pub(crate) fn range(self, points: usize) -> Range<usize> {
        let end = |number: u32| {
            (points as u128 * u128::from(number)).div_ceil(self.count.into()) as usize
        };
        end(self.number - 1)..end(self.number)
    }
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let numbers = (text.split_once('/'))
            .and_then(|(i, n)| i.trim().parse().ok().zip(n.trim().parse().ok()));
        match numbers {
            Some((number, count)) if (1..=count).contains(&number) => Ok(Self { number, count }),
            _ => Err(Error(Diagnostic::new(
                "a shard is I/N with I from 1 to N, such as 2/8",
            ))),
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}
