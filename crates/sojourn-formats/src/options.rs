//! What the user decides about reading a file: which net, and which tool's meaning.

use std::fmt;
use std::str::FromStr;

use crate::wording::{Quoted, list};

#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// Which of several nets to read: its name, its id, or its number from 1.
    pub net: Option<String>,
    /// Meanings that replace the reader's own guess.
    pub assume: Vec<Assumption>,
}

/// One of the meanings on which tools disagree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assumption {
    /// The number of an `EXPONENTIAL` distribution is its mean, as in ProM.
    ExponentialMean,
    /// It is the rate, as in pm4py.
    ExponentialRate,
    /// An infinite server fires at its rate times the enabling degree, as in PIPE 5.
    InfiniteServerKeepsRate,
    /// It fires at the enabling degree alone, as in PIPE 4.3.
    InfiniteServerIgnoresRate,
    /// A rate such as `2*mu` in a PNPRO file has one server, as in GreatSPN.
    CompoundRateOneServer,
    /// It has the transition's servers, as in Storm.
    CompoundRateKeepsServers,
    /// The weight of an inhibitor arc is its threshold.
    InhibitorKeepsWeight,
    /// One token inhibits, as in PIPE 4.3 and 5.
    InhibitorIgnoresWeight,
    /// A fractional arc weight is rounded down, as in PIPE 5.
    ArcRoundsDown,
    /// It is rounded to the nearest, as in PIPE 4.
    ArcRoundsNearest,
    /// Timed transitions race with enabling memory, whatever policy a ProM file names.
    Race,
}

impl Assumption {
    pub const ALL: [Self; 11] = [
        Self::ExponentialMean,
        Self::ExponentialRate,
        Self::InfiniteServerKeepsRate,
        Self::InfiniteServerIgnoresRate,
        Self::CompoundRateOneServer,
        Self::CompoundRateKeepsServers,
        Self::InhibitorKeepsWeight,
        Self::InhibitorIgnoresWeight,
        Self::ArcRoundsDown,
        Self::ArcRoundsNearest,
        Self::Race,
    ];

    /// Its word after `--assume`.
    pub fn word(self) -> &'static str {
        match self {
            Self::ExponentialMean => "exponential-mean",
            Self::ExponentialRate => "exponential-rate",
            Self::InfiniteServerKeepsRate => "infinite-server-keeps-rate",
            Self::InfiniteServerIgnoresRate => "infinite-server-ignores-rate",
            Self::CompoundRateOneServer => "compound-rate-one-server",
            Self::CompoundRateKeepsServers => "compound-rate-keeps-servers",
            Self::InhibitorKeepsWeight => "inhibitor-keeps-weight",
            Self::InhibitorIgnoresWeight => "inhibitor-ignores-weight",
            Self::ArcRoundsDown => "arc-rounds-down",
            Self::ArcRoundsNearest => "arc-rounds-nearest",
            Self::Race => "race",
        }
    }

    /// The other answer to the same question, which is its neighbour in the list.
    pub(crate) fn opposite(self) -> Option<Self> {
        Self::ALL.get(self as usize ^ 1).copied()
    }
}

/// The flag that asks for it.
impl fmt::Display for Assumption {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--assume {}", self.word())
    }
}

impl FromStr for Assumption {
    type Err = String;

    fn from_str(word: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|known| known.word() == word);
        found.ok_or_else(|| {
            let known = list(Self::ALL.map(Self::word));
            format!("unknown assumption {}; there are {known}", Quoted(word))
        })
    }
}
