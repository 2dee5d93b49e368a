//! The choices that another tool's file leaves open.

use crate::Error;

/// How a file is read. The default takes the only net, and follows the tool that wrote the file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Which of several nets to read: its name, its id, or its number from 1.
    pub net: Option<String>,
    /// Meanings on which tools disagree, by the words of `--assume`, such as `exponential-rate`.
    pub assume: Vec<String>,
}

impl ReadOptions {
    pub(crate) fn checked(&self) -> Result<sojourn_formats::ReadOptions, Error> {
        let words = self.assume.iter().map(|word| word.parse());
        let assume: Result<_, String> = words.collect();
        Ok(sojourn_formats::ReadOptions {
            net: self.net.clone(),
            assume: assume.map_err(Error::invalid)?,
        })
    }
}
