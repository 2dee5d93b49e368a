//! A callback has the value that C gives it, whether it becomes an expression or is interpreted.

use fastrand::Rng;
use sojourn_net::Expr;

use crate::{assert_none, expand, figures, instantiate, is_close, pick, rounds, run, seeded};

/// Two places that hold 0 to 3 and 0 to 2 tokens, all twelve markings equally likely.
const GRID: &str = r#"
int table[4] = {5, -2, 0, 7}; double speed[4] = {0.5, 1.5, 2.25, 4}; int n = 3;
int least(int x, int y) { if (x < y) return x; return y; }
void walk(char *p, char *up, char *down, int most) {
  place(p); rateval(up, 1); oarc(up, p); mharc(up, p, most); rateval(down, 1); iarc(down, p);
}
void grid() { walk("a", "a_up", "a_down", 3); walk("b", "b_up", "b_down", 2); }
"#;

/// None grows faster than a sum, so nothing overflows.
const EXPRESSIONS: &[&str] = &[
    "$e + $e",
    "$e - $e",
    "($e % 50) * ($e % 50)",
    "-$e",
    "!$e",
    "$e $c $e",
    "$e ? $e : $e",
    "$e $d $k",
    "$e $d (a + 1)",
    "b ? $e $d b : $e",
    "a && $e / a > 1",
    "table[a]",
    "table[($e % 4 + 4) % 4]",
    "least($e, $e)",
    "abs($e)",
    "(int)($e * 0.75)",
    "(int)(speed[b] * ($e % 50))",
    "(int)((unsigned)$e % 7u)",
    "(unsigned)$e > 5u",
    "(unsigned char)$e",
    "(char)($e % 50 * 40)",
    "$e & 6",
];
const STATEMENTS: &[&str] = &[
    "x = $e % 1000;",
    "y += $e % 100;",
    "x++;",
    "if ($e) return $e;",
    "if ($e) { $s } else { $s }",
    "for (int k = 0; k < n; k++) { y += k; if ($e) break; $s }",
    "for (int k = 0; k < a; k++) { if ($e) continue; $s }",
    "switch ($e) { case 0: $s case 1: $s break; case -1: return 9; default: $s }",
];

fn generate(rng: &mut Rng, template: &str, depth: u32) -> String {
    expand(template, |letter| match letter {
        'e' if depth > 0 => {
            let template = rng.choice(EXPRESSIONS).unwrap();
            format!("({})", generate(rng, template, depth - 1))
        }
        's' => {
            let template = STATEMENTS[rng.usize(..if depth > 0 { STATEMENTS.len() } else { 4 })];
            generate(rng, template, depth.saturating_sub(1))
        }
        'e' => pick(rng, "a a b b x y n 0 1 2 (-3)").to_owned(),
        'c' => pick(rng, "< <= > >= == != && ||").to_owned(),
        'd' => pick(rng, "/ %").to_owned(),
        _ => pick(rng, "2 3 (-2)").to_owned(),
    })
}

#[test]
fn generated_rewards_equal_the_same_function_on_plain_integers() {
    let mut rng = seeded();
    for _ in 0..rounds(150) {
        let body = generate(&mut rng, "$s $s $s return $e;", 3);
        // The reward picks out one marking at a time, so that errors cannot cancel.
        let text = format!(
            r#"{GRID} int i, j;
int f(int a, int b) {{ int x = a - 2, y = b; {body} }}
double reward() {{ int value = f(mark("a"), mark("b")); return value * (mark("a") == i) * (mark("b") == j); }}
void net() {{ grid(); }}
void ac_final() {{
  solve(INFINITY);
  for (i = 0; i < 4; i++) for (j = 0; j < 3; j++) {{ pr_value("net", 12 * expected(reward)); pr_value("plain", f(i, j)); }}
}}"#
        );
        let found = figures(&run(&text).unwrap_or_else(|error| panic!("{body}\n{error}")));
        assert_eq!(found.len(), 24);
        assert!(
            found.chunks(2).all(|pair| is_close(pair[0], pair[1])),
            "{body}\n{found:?}"
        );
    }
}

/// For each interpreted part of a rate with this body, the number of places that it reads.
fn interpreted(body: &str) -> Vec<usize> {
    let text = format!(
        r#"{GRID} double f() {{ int a = mark("a"), b = mark("b"), k, x = 0; {body} }}
void net() {{ grid(); ratefun("t", f); }}"#
    );
    let net = instantiate(&text).unwrap_or_else(|error| panic!("{body}\n{error}"));
    let mut reads = Vec::new();
    for expression in net.expressions() {
        expression.walk(&mut |part| {
            if let Expr::Callback(callback) = part {
                reads.push(callback.routine().reads().len());
            }
        });
    }
    reads
}

#[test]
fn typical_callbacks_are_not_interpreted() {
    let bodies = [
        "return 0.5 * a;",
        "if (a > 1 && b == 0) return 1; else return 2;",
        "if (a == 0) return 1; if (b == 0) return 2; return 3;",
        "return a < n ? a : n;",
        "return least(a, b) * 2.5;",
        "return a / 2 + b % 2;",
        "return b ? a / b : 0;",
        "return (double)a / (a + b + 1);",
        "return speed[a];",
        "switch (a) { case 0: return 1; case 1: case 2: x = 4; break; default: x = b; } return x;",
        "for (k = 0; k < n; k++) if (a > k) x += table[k]; return x;",
        "for (k = 0; k < 3; k++) if (a == k) break; return k;",
        r#"char name[4]; for (k = 0; k < 2; k++) { sprintf(name, "%c", 'a' + k); x += mark(name); } return x;"#,
        "return pow(0.9, a) + exp(-b) + sqrt(a) + fabs(a - b);",
        "x = a * 0.6; return x;",
    ];
    // A part that reads no place only reports a failure, such as an index out of range.
    let slow = bodies
        .into_iter()
        .filter(|body| interpreted(body).iter().any(|&reads| reads > 0));
    assert_none(slow.map(str::to_owned));
}

#[test]
fn what_has_no_expression_is_interpreted() {
    for body in [
        "for (k = 0; k < a; k++) x += k; return x;",
        "return a ^ b;",
        "return 2 + sin(a);",
    ] {
        assert!(interpreted(body).iter().any(|&reads| reads > 0), "{body}");
    }
}

#[test]
fn a_failing_branch_counts_only_where_it_is_reached() {
    let with_bound = |bound: u32| {
        run(&format!(
            r#"{GRID} double f() {{ int *p = 0; if (mark("a") > {bound}) return *p; return 1; }}
void net() {{ grid(); }} void ac_final() {{ solve(INFINITY); pr_expected("f", f); }}"#
        ))
    };
    assert!(is_close(figures(&with_bound(3).unwrap())[0], 1.0));
    assert!(with_bound(2).unwrap_err().contains("null"));
}
