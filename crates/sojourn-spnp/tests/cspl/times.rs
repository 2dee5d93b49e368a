//! `solve(t)` in a loop, where each solve goes on from an earlier one.

use sojourn_spnp::out::Record;

use crate::run;

#[test]
fn a_series_of_times_in_any_order() {
    // Each of 40 tokens is in `q` with the probability `away`; all of them, once in 1e28 or less.
    let net = r#"#include "user.h"
        double q() { return mark("q"); }  double none() { return mark("p") == 0; }
        void net() { place("p"); init("p", 40); place("q");
          ratedep("t", 1, "p"); iarc("t", "p"); oarc("t", "q");
          ratedep("back", 4, "q"); iarc("back", "q"); oarc("back", "p"); }"#;
    let orders: [(_, fn(_) -> _); 3] = [
        ("i", |i: i32| i),
        ("201 - i", |i| 201 - i),
        ("1 + i * 73 % 200", |i| 1 + i * 73 % 200),
    ];
    for (order, step) in orders {
        let last = format!(
            r#"int i; for (i = 1; i <= 200; i++) {{ solve(({order}) * 0.02);
              pr_expected("q", q); pr_cum_expected("q", q); pr_expected("none", none); }}"#
        );
        let text = format!("{net} void ac_final() {{ {last} }}");
        let records = run(&text).unwrap();
        let found = records.iter().filter_map(|record| match record {
            Record::Line { figure, .. } => Some(figure),
            _ => None,
        });
        let truths = (1..=200).flat_map(|i| {
            let time = f64::from(step(i)) * 0.02;
            let away = -(-5.0 * time).exp_m1() / 5.0;
            [40.0 * away, 8.0 * (time - away), away.powi(40)]
        });
        assert_eq!(found.clone().count(), 600);
        for (figure, truth) in found.zip(truths) {
            let error = figure.error.unwrap();
            assert!(
                (figure.value - truth).abs() <= error + 1e-14 * truth && error <= 1e-8 * truth,
                "{order}: {figure:?}, not {truth}"
            );
        }
    }
}
