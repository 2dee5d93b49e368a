//! Damaged models give errors, and never a panic.

use fastrand::Rng;
use sojourn_spnp::is_cspl;

use crate::{instantiate, pick, rounds, seeded};

const SEEDS: [&str; 3] = [
    r#"#include "user.h"
#define N 3
#define NAME(x) #x
#define JOIN(a, ...) a ## __VA_ARGS__
#if defined(N) && N * 2 > 4 /* six */
double speed[N] = {1, 2.5e-1, [2] = 0x3};
#else
#error no
#endif
int g() { return mark("p") % 2 == 0 || !enabled("t"); }
double f() { int k = mark(NAME(p)); if (k >= N) return 1. / k; return speed[k] * (k << 1); }
void options() { iopt(IOP_MC, VAL_CTMC); fopt(FOP_ABS_RET_M0, 0.5); }
void net() {
  JOIN(pl, ace)("p"); init("p", N); ratefun("t", f); iarc("t", "p"); imm("i"); guard("i", g);
  miarc("i", "p", 2); parm("l"); bind("l", speed[1]); place_1("a", 2); init_1("a", ALL, 1);
}"#,
    r#"typedef struct node { char name[8]; union { long n; float x; } u; struct node *next; } Node;
enum kind { A, B = 'b' }; static Node first = {"p\x31", {2}, &first};
Node copy(n, k) Node n; unsigned k; { n.u.n += k; return n; }
net() {
  Node (*f)() = copy, *p = calloc(1, sizeof(Node)); int n = 2, v[n]; char b[16];
  *p = f(first, 1u); v[1] = (short)p->next->u.n;
  switch (v[1]) { case A: break; case 2: n = ~n, n--; default: n ^= B; }
  snprintf(b, sizeof b, "%s_%-3d%.*f", p->name, n ? 1 : -1, 1, 2.0); place(b); strcpy(b, "q"); free(p);
}"#,
    r#"int m[2][2] = {{1, 2}, {3}};
void net() {
  for (int i = 0; i < 2; i++) { if (!m[i][1]) continue; do m[i][0]--; while (m[i][0] > 0); goto end; }
  end: ;
}"#,
];
const WORDS: &str = r#"( ) { } [ ] ; , * & - ++ . -> ? : = / % << # ## ... " ' \ /* // 0 -1 2147483647 1e999 0x
    9223372036854775807 4294967296 "" "%s" "%n" int void double struct union enum typedef static sizeof case return
    else #define #if #endif N f p n ALL NULL é"#;

/// Runs of letters and digits, and single other characters.
fn tokens(text: &str) -> Vec<&[u8]> {
    let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    text.as_bytes()
        .chunk_by(|a, b| is_word(a) && is_word(b))
        .collect()
}

fn mutant(rng: &mut Rng) -> String {
    let mut parts = tokens(SEEDS[rng.usize(..SEEDS.len())]);
    for _ in 0..rng.u32(1..4) {
        let (at, other) = (rng.usize(..parts.len()), rng.usize(..parts.len()));
        match rng.u32(..5) {
            0 => parts[at] = b"",
            1 => parts.swap(at, other),
            2 => parts[at] = parts[other],
            3 => parts[at] = pick(rng, WORDS).as_bytes(),
            _ => parts.insert(at, pick(rng, WORDS).as_bytes()),
        }
    }
    let mut bytes = parts.concat();
    let at = rng.usize(..bytes.len());
    match rng.u32(..10) {
        0 => bytes.truncate(at),
        1 | 2 => bytes[at] = rng.u8(..),
        _ => {}
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

#[test]
fn the_seeds_are_valid() {
    for seed in &SEEDS[..2] {
        instantiate(seed).unwrap_or_else(|error| panic!("{error}"));
    }
    crate::run(SEEDS[2]).unwrap();
}

#[test]
fn mutants_do_not_panic() {
    let mut rng = seeded();
    for _ in 0..rounds(5000) {
        let text = mutant(&mut rng);
        let outcome = std::panic::catch_unwind(|| {
            is_cspl(&text);
            // A damaged loop may take seconds to reach the limit of steps.
            let error = if ["for", "while", "goto"]
                .iter()
                .any(|word| text.contains(word))
            {
                sojourn_spnp::Program::parse("m.c", &text, None).err()
            } else {
                instantiate(&text).err()
            };
            error.map(|error| error.to_string())
        });
        assert!(outcome.is_ok(), "{text}");
    }
}

#[test]
fn deep_nesting_does_not_overflow_the_stack() {
    let pairs = [
        ("(", ")"),
        ("!", ""),
        ("1 ? 1 : ", ""),
        ("(int)", ""),
        ("x = ", ""),
        ("F(", ")"),
    ];
    for (open, close) in pairs {
        let (open, close) = (open.repeat(20_000), close.repeat(20_000));
        let _ = instantiate(&format!(
            "#define F(a) a\nint x; void net() {{ x = {open}1{close}; }}"
        ));
    }
    let _ = instantiate(&format!(
        "void net() {}{}",
        "{".repeat(20_000),
        "}".repeat(20_000)
    ));
}
