//! The measure functions with their compiled arguments.

use index_vec::define_index_type;

use crate::{Law, Query, TransitionId};

define_index_type! {
    /// A compiled expression. Equal expressions have equal indices.
    pub struct TermId = u32;
}

impl TermId {
    /// The number 0, which every net has first.
    pub(crate) const ZERO: Self = Self::from_raw_unchecked(0);
}

/// What one call of a measure function asks of a net.
///
/// A reward, a condition and a quantity read the marking. The other terms are constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[rustfmt::skip]
pub enum Property {
    Steady { reward: TermId },
    At { time: TermId, reward: TermId },
    Accumulated { time: TermId, reward: TermId },
    Average { time: TermId, reward: TermId },
    Mtta,
    TimeTo { condition: TermId },
    Reach { time: TermId, condition: TermId },
    Reliability { time: TermId, condition: TermId },
    RewardCdf { time: TermId, level: TermId, reward: TermId },
    RewardTail { time: TermId, level: TermId, reward: TermId },
    RewardMoment { time: TermId, order: TermId, reward: TermId },
    CompletionTime { work: WorkTerms, reward: TermId },
    CompletionCdf { time: TermId, work: WorkTerms, reward: TermId },
    AtCompletion { work: WorkTerms, reward: TermId, quantity: TermId },
    NearCoincidence { time: TermId, window: TermId, transitions: [TransitionId; 2] },
    /// The term `of` holds the property that is differentiated, and `variation` is an index.
    Derivative { of: TermId, variation: usize },
}

/// The compiled [`Work`](crate::Work) of a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum WorkTerms {
    Fixed(TermId),
    Exponential {
        rate: TermId,
    },
    /// A law of one parameter has it twice.
    Random(&'static Law, [TermId; 2]),
}

impl Property {
    pub fn query(self) -> Query {
        match self {
            Self::Steady { .. } => Query::Steady,
            Self::At { .. } => Query::At,
            Self::Accumulated { .. } => Query::Accumulated,
            Self::Average { .. } => Query::Average,
            Self::Mtta => Query::Mtta,
            Self::TimeTo { .. } => Query::TimeTo,
            Self::Reach { .. } => Query::Reach,
            Self::Reliability { .. } => Query::Reliability,
            Self::RewardCdf { .. } => Query::RewardCdf,
            Self::RewardTail { .. } => Query::RewardTail,
            Self::RewardMoment { .. } => Query::RewardMoment,
            Self::CompletionTime { .. } => Query::CompletionTime,
            Self::CompletionCdf { .. } => Query::CompletionCdf,
            Self::AtCompletion { .. } => Query::AtCompletion,
            Self::NearCoincidence { .. } => Query::NearCoincidence,
            Self::Derivative { .. } => Query::Derivative,
        }
    }

    pub(crate) fn time(self) -> Option<TermId> {
        match self {
            Self::At { time, .. }
            | Self::Accumulated { time, .. }
            | Self::Average { time, .. }
            | Self::Reach { time, .. }
            | Self::Reliability { time, .. }
            | Self::RewardCdf { time, .. }
            | Self::RewardTail { time, .. }
            | Self::RewardMoment { time, .. }
            | Self::CompletionCdf { time, .. }
            | Self::NearCoincidence { time, .. } => Some(time),
            _ => None,
        }
    }

    pub(crate) fn reward(mut self) -> Option<TermId> {
        self.reward_mut().copied()
    }

    pub(crate) fn reward_mut(&mut self) -> Option<&mut TermId> {
        match self {
            Self::Steady { reward }
            | Self::At { reward, .. }
            | Self::Accumulated { reward, .. }
            | Self::Average { reward, .. }
            | Self::RewardCdf { reward, .. }
            | Self::RewardTail { reward, .. }
            | Self::RewardMoment { reward, .. }
            | Self::CompletionTime { reward, .. }
            | Self::CompletionCdf { reward, .. }
            | Self::AtCompletion { reward, .. } => Some(reward),
            _ => None,
        }
    }

    pub(crate) fn condition_mut(&mut self) -> Option<&mut TermId> {
        match self {
            Self::TimeTo { condition }
            | Self::Reach { condition, .. }
            | Self::Reliability { condition, .. } => Some(condition),
            _ => None,
        }
    }

    /// For a probability, the other function of its pair on the same arguments.
    #[rustfmt::skip]
    pub(crate) fn opposite(self) -> Option<Self> {
        Some(match self {
            Self::Reach { time, condition } => Self::Reliability { time, condition },
            Self::Reliability { time, condition } => Self::Reach { time, condition },
            Self::RewardCdf { time, level, reward } => Self::RewardTail { time, level, reward },
            Self::RewardTail { time, level, reward } => Self::RewardCdf { time, level, reward },
            _ => return None,
        })
    }
}

/// A [`Property`], or its distance from a number that it is close to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Question {
    property: Property,
    /// The bits of its [`centre`](Self::centre).
    centre: Option<u64>,
}

impl From<Property> for Question {
    fn from(property: Property) -> Self {
        let centre = None;
        Self { property, centre }
    }
}

impl Question {
    /// The question for the distance of the answer from `centre`.
    ///
    /// For a probability the centre is 1, and this is the opposite function on the same subject.
    /// For a mean it is the same function, of the reward less `centre`.
    #[must_use]
    pub fn complement(self, centre: f64) -> Self {
        Self {
            property: self.property.opposite().unwrap_or(self.property),
            centre: Some(centre.to_bits()),
        }
    }

    /// What a [`complement`](Self::complement) was made with.
    pub fn centre(self) -> Option<f64> {
        self.centre.map(f64::from_bits)
    }

    /// The question of which this is a complement; any other is its own.
    #[must_use]
    pub fn original(self) -> Self {
        let opposite = self.centre.and(self.property.opposite());
        opposite.unwrap_or(self.property).into()
    }

    pub fn property(self) -> Property {
        self.property
    }

    pub fn query(self) -> Query {
        self.property.query()
    }

    /// Its reward or its condition; 0 if it has neither.
    pub fn subject(mut self) -> TermId {
        let condition = self.property.condition_mut().copied();
        self.property.reward().or(condition).unwrap_or(TermId::ZERO)
    }

    /// The quantity of `at_completion`; 0 for any other.
    pub fn quantity(self) -> TermId {
        match self.property {
            Property::AtCompletion { quantity, .. } => quantity,
            _ => TermId::ZERO,
        }
    }
}
