//! Checks that a net's timing is one that can be solved.

use sojourn_net::{ModelError, Net, Timing};

/// Refuses untimed transitions and delays that are not exponential.
pub fn require_markovian(net: &Net) -> Result<(), ModelError> {
    require_timing(net)?;
    let delayed = net
        .transitions
        .iter()
        .filter_map(|transition| match &transition.timing {
            Timing::Delayed { law, .. } => Some((transition, law)),
            _ => None,
        });
    let Some((first, _)) = delayed.clone().next() else {
        return Ok(());
    };
    let names: Vec<String> = delayed
        .map(|(transition, law)| format!("`{}` ({})", transition.name, brief(law.name())))
        .collect();
    Err(ModelError::new(format!(
        "only exponential delays can be solved, and these are not: {}",
        names.join(", ")
    ))
    .at(first.origin.clone())
    .help("give each a rate, or split it into exponential phases"))
}

/// A distribution that was fitted to data may list all its samples.
fn brief(law: &str) -> String {
    match law.char_indices().nth(60) {
        Some((end, _)) => format!("{}...", &law[..end]),
        None => law.to_owned(),
    }
}

fn require_timing(net: &Net) -> Result<(), ModelError> {
    let mut untimed = net
        .transitions
        .iter()
        .filter(|transition| transition.timing == Timing::Untimed);
    let Some(first) = untimed.next() else {
        return Ok(());
    };
    let others = match untimed.count() {
        0 => "has".to_owned(),
        count => format!("and {count} more have"),
    };
    Err(ModelError::new(format!(
        "the net is untimed: transition `{}` {others} no rate",
        first.name
    ))
    .at(first.origin.clone())
    .help("give them one with --default-rate, or look at the net with `sojourn check`"))
}
