//! The measure functions, and what their arguments stand for.

use crate::Law;

/// A measure function of the language.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Query {
    Steady,
    At,
    Accumulated,
    Average,
    Mtta,
    TimeTo,
    Reach,
    Reliability,
    RewardCdf,
    RewardTail,
    RewardMoment,
    CompletionTime,
    CompletionCdf,
    AtCompletion,
    NearCoincidence,
    Derivative,
    /// No measure, but a distribution in the role of [`Role::Work`]; `None` is the exponential one.
    Work(Option<&'static Law>),
}

/// What an argument of a [`Query`] stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A constant that is not negative.
    Time,
    /// An expression over the marking, plus terms that are linear in `fires`.
    Reward,
    /// A truth value over the marking.
    Condition,
    /// A constant amount of reward.
    Level,
    /// A whole constant from 0.
    Order,
    /// A constant time that is not negative.
    Window,
    /// A constant that is not negative, or a [`Query::Work`].
    Work,
    /// A constant that describes a distribution.
    Shape,
    /// An expression over the marking.
    Quantity,
    /// A transition, held as [`Expr::Fires`](crate::Expr::Fires).
    Transition,
    /// Arithmetic over measure functions.
    Measure,
    /// The name of a `param`.
    Parameter,
}

impl Role {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Time => "time",
            Self::Reward => "reward",
            Self::Condition => "condition",
            Self::Level => "level",
            Self::Order => "order",
            Self::Window => "window",
            Self::Work => "work",
            Self::Shape | Self::Parameter => "parameter",
            Self::Quantity => "quantity",
            Self::Transition => "transition",
            Self::Measure => "measure",
        }
    }
}

/// The amount of reward that a job needs.
#[derive(Clone, Debug, PartialEq)]
pub enum Work {
    /// Exactly this much.
    Fixed(f64),
    /// An exponential amount, of this rate.
    Exponential(f64),
    /// Any other law, with its [`parameters`](Law::parameters).
    Random(Law, Vec<f64>),
}

impl Work {
    /// `Fixed` if the law has only one value.
    pub(crate) fn of(law: &Law, parameters: Vec<f64>) -> Self {
        match (law, &parameters[..]) {
            (Law::Deterministic, &[amount, ..]) => Self::Fixed(amount),
            (Law::Uniform, &[least, most]) if least == most => Self::Fixed(most),
            _ => Self::Random(law.clone(), parameters),
        }
    }
}

impl Query {
    pub const ALL: [Self; 16] = [
        Self::Steady,
        Self::At,
        Self::Accumulated,
        Self::Average,
        Self::Mtta,
        Self::TimeTo,
        Self::Reach,
        Self::Reliability,
        Self::RewardCdf,
        Self::RewardTail,
        Self::RewardMoment,
        Self::CompletionTime,
        Self::CompletionCdf,
        Self::AtCompletion,
        Self::NearCoincidence,
        Self::Derivative,
    ];

    /// The [`Work`](Self::Work) of this name.
    pub fn distribution(name: &str) -> Option<Self> {
        static LAWS: [Law; 6] = Law::ALL;
        LAWS.iter()
            .map(Some)
            .chain([None])
            .map(Self::Work)
            .find(|query| query.name() == name)
    }

    /// For a probability, the function that gives that of the contrary event.
    pub fn opposite(self) -> Option<Self> {
        match self {
            Self::Reach => Some(Self::Reliability),
            Self::Reliability => Some(Self::Reach),
            Self::RewardCdf => Some(Self::RewardTail),
            Self::RewardTail => Some(Self::RewardCdf),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Steady => "steady",
            Self::At => "at",
            Self::Accumulated => "accumulated",
            Self::Average => "average",
            Self::Mtta => "mtta",
            Self::TimeTo => "time_to",
            Self::Reach => "reach",
            Self::Reliability => "reliability",
            Self::RewardCdf => "reward_cdf",
            Self::RewardTail => "reward_tail",
            Self::RewardMoment => "reward_moment",
            Self::CompletionTime => "completion_time",
            Self::CompletionCdf => "completion_cdf",
            Self::AtCompletion => "at_completion",
            Self::NearCoincidence => "near_coincidence",
            Self::Derivative => "derivative",
            Self::Work(law) => law.map_or("exponential", Law::name),
        }
    }

    /// The function's arguments, in order.
    pub fn roles(self) -> &'static [Role] {
        match self {
            Self::Steady => &[Role::Reward],
            Self::At | Self::Accumulated | Self::Average => &[Role::Time, Role::Reward],
            Self::Mtta => &[],
            Self::TimeTo => &[Role::Condition],
            Self::Reach | Self::Reliability => &[Role::Time, Role::Condition],
            Self::RewardCdf | Self::RewardTail => &[Role::Time, Role::Level, Role::Reward],
            Self::RewardMoment => &[Role::Time, Role::Order, Role::Reward],
            Self::CompletionTime => &[Role::Work, Role::Reward],
            Self::CompletionCdf => &[Role::Time, Role::Work, Role::Reward],
            Self::AtCompletion => &[Role::Work, Role::Reward, Role::Quantity],
            Self::NearCoincidence => {
                &[Role::Time, Role::Window, Role::Transition, Role::Transition]
            }
            Self::Derivative => &[Role::Measure, Role::Parameter],
            Self::Work(law) => &[Role::Shape; 2][..law.map_or(1, |law| law.parameters().len())],
        }
    }
}
