//! The jobs of the growth benchmark, and their models at any size.

pub struct Job {
    pub name: &'static str,
    /// The smaller size, which takes far longer than starting the program.
    pub size: usize,
    pub unit: &'static str,
    /// The command with its flags.
    pub command: &'static [&'static str],
    pub model: fn(usize) -> String,
}

const SENSITIVITY: &[&str] = &["solve", "--sensitivity"];

const fn job(
    name: &'static str,
    (size, unit): (usize, &'static str),
    command: &'static [&'static str],
    model: fn(usize) -> String,
) -> Job {
    Job {
        name,
        size,
        unit,
        command,
        model,
    }
}

#[rustfmt::skip]
pub const JOBS: &[Job] = &[
    job("`--sensitivity`, rates side by side", (4000, "parameters"), SENSITIVITY, causes),
    job("`--sensitivity`, rates, weights and costs on a ring", (1500, "parameters"), SENSITIVITY, stations),
    job("measures, each from the last and a call", (5000, "measures"), &["solve"], |n| measures(n, "m[i - 1] + steady(i * #up)")),
    job("measures, each from the last twice", (10_000, "measures"), &["solve"], |n| measures(n, "(m[i - 1] + m[i - 1]) / 2")),
    job("standard measures of a ring", (1000, "places"), &["solve"], ring),
    job("`check` of a ring, with its bounds", (1000, "places"), &["check"], ring),
    job("a ring in CSPL", (1000, "places"), &["spnp"], cspl_ring),
    job("CSPL's `solve(t)` in a loop", (500, "times"), &["spnp"], cspl_times),
    job("`farm.srn --lump`", (5151, "markings"), &["solve", "--lump"], farm),
    job("`report`", (10_000, "closed classes"), &["report"], closed_classes),
];

/// A machine with `n` causes of failure.
fn causes(n: usize) -> String {
    format!(
        "place up = 1  place down
        for i in 1..{n} {{
          param lambda[i] = 1 + i / {n}
          timed fail[i]: up -> down rate lambda[i]
        }}
        timed repair: down -> up rate {n}
        measure availability = steady(#up)
        measure early = at(2, #up)"
    )
}

/// A job that goes round stations, each with a speed, a chance of rework and a cost.
fn stations(parameters: usize) -> String {
    let n = parameters / 3;
    format!(
        "for i in 1..{n} {{
          param mu[i] = 1 + i / {n}  param rework[i] = 0.1  param cost[i] = i
          place busy[i] = i == 1  place done[i]
          timed work[i]: busy[i] -> done[i] rate mu[i] * #busy[i]
          immediate again[i]: done[i] -> busy[i] weight rework[i]
          immediate on[i]: done[i] -> busy[i % {n} + 1] weight 1 - rework[i]
        }}
        measure running_cost = steady(sum(i in 1..{n}, cost[i] * #busy[i]))"
    )
}

fn measures(n: usize, definition: &str) -> String {
    format!(
        "place up = 1  place down
        timed fail: up -> down rate 1  timed repair: down -> up rate 2
        measure m[0] = steady(#up)
        for i in 1..{n} {{ measure m[i] = {definition} }}"
    )
}

/// One token on `n` places, so the markings grow with the places.
fn ring(n: usize) -> String {
    format!(
        "for i in 1..{n} {{
          place p[i] = i == 1
          timed t[i]: p[i] -> p[i % {n} + 1] rate 1 + i / {n}
        }}"
    )
}

fn cspl(net: &str, last: &str) -> String {
    format!(
        r#"#include "user.h"
        double first() {{ return mark("p0"); }}
        void options() {{}}
        void net() {{ int i; char p[20], t[20]; {net} }}
        int assert() {{ return RES_NOERR; }}
        void ac_init() {{}}
        void ac_reach() {{}}
        void ac_final() {{ int i; {last} }}"#
    )
}

fn cspl_ring(n: usize) -> String {
    let net = format!(
        r#"for (i = 0; i < {n}; i++) {{ sprintf(p, "p%d", i); place(p); }}
        init("p0", 1);
        for (i = 0; i < {n}; i++) {{
          sprintf(t, "t%d", i); rateval(t, 1.0 + i % 7);
          sprintf(p, "p%d", i); iarc(t, p);
          sprintf(p, "p%d", (i + 1) % {n}); oarc(t, p);
        }}"#
    );
    cspl(&net, "solve(INFINITY); pr_std_average();")
}

/// A queue of 300 at the times 1 to `n`.
fn cspl_times(n: usize) -> String {
    cspl(
        r#"place("p0");
        rateval("arrive", 1.0); oarc("arrive", "p0"); mharc("arrive", "p0", 300);
        rateval("serve", 1.1); iarc("serve", "p0");"#,
        &format!(r#"for (i = 1; i <= {n}; i++) {{ solve(1.0 * i); pr_expected("n", first); }}"#),
    )
}

/// With the fewest servers that fold to so many markings.
fn farm(markings: usize) -> String {
    let servers = (1..).find(|n| (n + 1) * (n + 2) / 2 >= markings);
    let setting = format!("param N = {}", servers.unwrap_or(1));
    include_str!("../../../nets/farm.srn").replace("param N = 100", &setting)
}

/// Draws a decimal number, digit by digit, and then fails and is repaired for ever.
fn closed_classes(classes: usize) -> String {
    let digits = classes.ilog10();
    format!(
        "param lambda = 1
        place stage[0] = 1  place up  place down
        for i in 1..{digits} {{
          place stage[i]  place digit[i]
          for j in 0..9 {{ timed draw[i, j]: stage[i - 1] -> stage[i] + j * digit[i] rate 1 + j }}
        }}
        timed start: stage[{digits}] -> up rate 1
        timed fail: up -> down rate lambda
        timed repair: down -> up rate 2 + #digit[1]
        measure availability = steady(#up)"
    )
}
