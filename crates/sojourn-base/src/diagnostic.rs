//! Why work failed, as data. Text is made from it last, and is never parsed.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Origin, Outcome};

/// What a [`Diagnostic`] is about. All but the first can happen to a model that is right.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cause {
    /// The model or the call is wrong.
    Invalid,
    /// The tokens of some place grow without limit.
    Unbounded,
    /// The markings, or what a method needs for them, pass a limit on states or memory.
    Size,
    /// A method in time would take too many steps.
    Steps,
    /// The methods that the options allow cannot give what was asked.
    Method,
    /// A measure could not be found to the tolerance.
    Tolerance,
    /// Some other limit was reached.
    Limit,
    /// The caller asked for the work to stop.
    Cancelled,
}

/// A failure.
///
/// It prints as `file:line:column: context: message`, then the source line, then each help. Its serde
/// form carries it between processes, and is no stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Details {
    cause: Cause,
    context: String,
    message: String,
    origin: Option<Origin>,
    help: Vec<String>,
    partial: Vec<Outcome>,
}

impl Diagnostic {
    /// A fault in the model or the call.
    pub fn new(message: impl Into<String>) -> Self {
        Self::of(Cause::Invalid, message)
    }

    /// A limit that was reached.
    pub fn limit(message: impl Into<String>) -> Self {
        Self::of(Cause::Limit, message)
    }

    /// A measure that could not be found to the tolerance.
    pub fn tolerance(message: impl Into<String>) -> Self {
        Self::of(Cause::Tolerance, message)
    }

    pub fn of(cause: Cause, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            cause,
            context: String::new(),
            message: message.into(),
            origin: None,
            help: Vec::new(),
            partial: Vec::new(),
        }))
    }

    /// Gives it a position, unless it has one already.
    #[must_use]
    pub fn at(mut self, origin: impl Into<Option<Origin>>) -> Self {
        self.0.origin = self.0.origin.or(origin.into());
        self
    }

    /// Adds a thing that the user can do about it.
    #[must_use]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help.push(help.into());
        self
    }

    /// Says, before the message, what failed because of it.
    #[must_use]
    pub fn context(mut self, context: impl fmt::Display) -> Self {
        self.0.context = format!("{context}: {}", self.0.context);
        self
    }

    /// Adds what was found before the failure. Each error holds, though it misses the tolerance.
    #[must_use]
    pub fn with_partial(mut self, partial: Vec<Outcome>) -> Self {
        self.0.partial = partial;
        self
    }

    /// The same failure, put in other words or down to another cause.
    #[must_use]
    pub fn restated(mut self, cause: Cause, words: impl FnOnce(&str) -> String) -> Self {
        (self.0.cause, self.0.message) = (cause, words(&self.0.message));
        self
    }

    pub fn cause(&self) -> Cause {
        self.0.cause
    }

    /// Whether the model and the call may be right.
    pub fn is_limit(&self) -> bool {
        self.0.cause != Cause::Invalid
    }

    /// What went wrong, without the position or the help.
    pub fn message(&self) -> String {
        format!("{}{}", self.0.context, self.0.message)
    }

    /// The message without its [`context`](Self::context).
    pub fn reason(&self) -> &str {
        &self.0.message
    }

    pub fn origin(&self) -> Option<&Origin> {
        self.0.origin.as_ref()
    }

    pub fn helps(&self) -> &[String] {
        &self.0.help
    }

    pub fn partial(&self) -> &[Outcome] {
        &self.0.partial
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.origin() {
            Some(origin) => {
                write!(f, "{origin}: {}", self.message())?;
                origin.write_excerpt(f)?;
            }
            None => f.write_str(&self.message())?,
        }
        (self.helps().iter()).try_for_each(|help| write!(f, "\nhelp: {help}"))
    }
}

impl std::error::Error for Diagnostic {}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::{Guarantee, SourceText};

    #[test]
    fn it_passes_whole_between_processes() {
        let (name, text) = ("m.srn".to_owned(), "place p\nplace é q\n".to_owned());
        let sent = Diagnostic::limit("too far")
            .at(Origin::new(&Arc::new(SourceText { name, text }), 17))
            .help("go back")
            .with_partial(vec![Outcome {
                name: "m".to_owned(),
                value: f64::INFINITY,
                error: 0.0,
                guarantee: Guarantee::Bound,
                method: "exact".to_owned(),
            }]);
        let got: Diagnostic = serde_json::from_str(&serde_json::to_string(&sent).unwrap()).unwrap();
        assert_eq!(
            got.to_string(),
            "m.srn:2:9: too far\n  | place é q\n  |         ^\nhelp: go back"
        );
        assert_eq!(
            (got.cause(), got.partial()[0].value),
            (Cause::Limit, f64::INFINITY)
        );
    }
}
