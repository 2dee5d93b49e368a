//! Generated C must print what it prints when the system's compiler builds it.
//!
//! Expressions have no side effects, so their order of evaluation does not matter. Each template keeps
//! its own operands in range, so nothing is undefined whatever they are.

use std::process::Command;

use fastrand::Rng;

use crate::{expand, pick, printed, rounds, seeded};

const PRELUDE: &str = r#"#include <stdio.h>
#include <math.h>
typedef signed char i8; typedef unsigned char u8; typedef unsigned short u16; typedef unsigned u32;
typedef unsigned long u64; typedef long long ll; typedef unsigned long long ull;
char c = -77; u8 uc = 201; short h = -12345; u16 uh = 54321; int i = -1234567; u32 u = 4000000123u;
long l = -98765432109876; u64 ul = 18000000000000000001ul; float f = 0.1f; double d = -1234.5678;
int a[8] = {3, -1, 4, -1, 5}, *p = a; u8 grid[2][4] = {{1, 2}, {250, 251, 252}};
struct pair { char tag; long n; u16 w[2]; } s = {1, -2, {3, 4}}, t, *q = &s;
double fit(double x) { return x > -1e9 && x < 1e9 ? x : 0; }
double shown(double x) { return x != x || x == 0 ? 0 : x; }
float away(float x) { return x > 0.01f || x < -0.01f ? x : 3; }
short narrow(u8 x, short y) { return x * y; }
int gcd(u16 x, u16 y) { return y ? gcd(y, x % y) : x; }
struct pair turned(struct pair x, int n) { x.w[0] = x.w[1]; x.w[1] = n; x.n ^= n; return x; }
void swap(int *x, int *y) { int kept = *x; *x = *y; *y = kept; }
"#;

const INTEGERS: &[&str] = &[
    "$i $b $i",
    "$i $b $i $b $i",
    "$r $c $r",
    "$i $c $r",
    "~$i",
    "!$i",
    "!$r",
    "+$i",
    "-(short)$i",
    "-(u32)$i",
    "($t)$i",
    "($t)$i",
    "$i ? $i : $i",
    "(u32)$i $a (int)$i",
    "$i $a (u64)$i",
    "(long)(int)$i $a (int)$i",
    "(char)$i $a (u16)$i $a (i8)$i",
    "($i % 30000) $a ($i % 30000)",
    "$i $d (($i & 127) + 1)",
    "$i $d -(int)(($i & 63) + 2)",
    "$i >> ($i & 31)",
    "(u32)$i << ($i & 31)",
    "(u64)$i << ($i & 63)",
    "(u8)$i << ($i & 15)",
    "(int)fit($r)",
    "(long)fit($r)",
    "sizeof $i",
    "a[$i & 7]",
    "*(grid[$i & 1] + ($i & 3))",
    "narrow($i, $i)",
    "gcd($i, $i)",
];
const REALS: &[&str] = &[
    "$r $a $r",
    "$r $a $i",
    "$i $a $r",
    "$r / away($r)",
    "$i / away($i)",
    "-$r",
    "(float)$r",
    "(double)$r",
    "(float)$i",
    "(double)$i",
    "$i ? $r : $i",
    "floor($r)",
    "sqrt(fabs($r))",
];
const SIMPLE: &[&str] = &[
    "$v = $i;",
    "$v $B= $i;",
    "$v $a= (u64)$i;",
    "$v $d= (u8)$i + 1;",
    "$v >>= $i & 7;",
    "ul <<= $i & 15;",
    "a[$i & 7] = $i;",
    "grid[$i & 1][$i & 3] += (short)$i;",
    "i = uc++; l = --h;",
    "u--, ++c;",
    "i = fit($r);",
    "i %= 1000; i *= 1.75;",
    "f = fit($r); f $a= $i;",
    "d = fit($r); d /= away($r);",
    "p = a + ($i & 7);",
    "swap(p, &a[$i & 7]);",
    "t = turned(*q, $i);",
    "q = $i ? &s : &t; s = turned(t, p - a);",
    r#"printf("[%$f$w$pd]\n", (int)$i);"#,
    r#"printf("[%$F$w$pl$x]\n", (u64)$i);"#,
    r#"printf("[%$f$w$p$e]\n", shown($r));"#,
    r#"printf("[%$w$ps|%-*c]\n", "tokens", (int)($i & 7), (int)('a' + ($i & 15)));"#,
];
/// `$n` is a number that is unique to the statement, and `$l` a body that may leave its loop.
const COMPOUND: &[&str] = &[
    "if ($i) { $s }",
    "if ($i) { $s } else { $s }",
    "for (int k$n = 0; k$n < 3; k$n++) { u += k$n; $l }",
    "{ int k$n = $i & 3; while (k$n--) { $l } }",
    "{ int k$n = 0; do { $l } while (++k$n < 2); }",
    "switch ($i & 3) { case 0: $s case 1: $s break; default: $s case 3: $s }",
    "{ if ($i) goto skip$n; $s skip$n: ; }",
    "{ int k$n = 0; again$n: $s if (++k$n < 2) goto again$n; }",
    "{ short i$n = $i; $s l ^= i$n; }",
];
const DUMP: &str = r#"printf("%d %d %d %d %d %u %ld %lu %.9g %.17g %d %ld %d\n", c, uc, h, uh, i, u, l, ul, shown(f), shown(d), *p, q->n, t.w[0]);"#;

struct Generator {
    rng: Rng,
    serial: u32,
}

impl Generator {
    fn one_of(&mut self, templates: &[&str], depth: u32) -> String {
        let template = templates[self.rng.usize(..templates.len())];
        self.fill(template, depth)
    }

    fn fill(&mut self, template: &str, depth: u32) -> String {
        self.serial += 1;
        let serial = self.serial;
        expand(template, |letter| {
            let words = match letter {
                'i' if depth > 0 => return format!("({})", self.one_of(INTEGERS, depth - 1)),
                'r' if depth > 0 => return format!("({})", self.one_of(REALS, depth - 1)),
                's' => return self.statement(depth) + "\n" + &self.statement(0),
                'l' => return self.fill("$s if ($i & 1) $j; $s", depth),
                'n' => return serial.to_string(),
                'i' => {
                    "c uc h uh i u l ul (*p) s.tag q->n t.w[1] 0 1 7 (-3) 255 0377 'x' 65536 2147483647 2147483648 \
                     0x80000000 4294967295u 5L 9ull 0xffffffffffffffff 9223372036854775807"
                }
                'r' => "f d 0.5 0.1 0.1f 3.f 1e-7 2.5e10 16777217.0 (-7.25)",
                'v' => "c uc h uh i u l ul *p s.tag q->n t.w[1]",
                't' => "char i8 u8 short u16 int u32 long u64 ll ull",
                'a' => "+ - *",
                'd' => "/ %",
                'b' => "& | ^ & | ^ && || < <= > >= == !=",
                'B' => "& | ^",
                'c' => "< <= > >= == != && ||",
                'j' => "break continue",
                'f' => "_ _ - + 0 +0 -+",
                'F' => "_ - 0 #",
                'w' => "_ 1 6 14",
                'p' => "_ .0 .1 .4 .12",
                'x' => "u x X o",
                'e' => "f e g E G",
                other => panic!("no rule for ${other}"),
            };
            pick(&mut self.rng, words).replace('_', "")
        })
    }

    fn statement(&mut self, depth: u32) -> String {
        if depth > 0 && self.rng.bool() {
            self.one_of(COMPOUND, depth - 1)
        } else {
            self.one_of(SIMPLE, 2)
        }
    }
}

/// Runs the bodies in turn, here and compiled, and names the first that prints something else.
fn hold_against_cc(bodies: &[String]) {
    let (mut text, mut calls) = (PRELUDE.to_owned(), String::new());
    for (index, body) in bodies.iter().enumerate() {
        text += &format!("void case{index}(void) {{ {body} }}\n");
        calls += &format!("case{index}(); printf(\"@\");\n");
    }
    text += &format!("void net() {{}}\nvoid ac_final() {{ {calls} }}\n");

    let folder = tempfile::tempdir().unwrap();
    let (source, binary) = (folder.path().join("m.c"), folder.path().join("m"));
    let main = "int main(void) { ac_final(); return 0; }\n";
    std::fs::write(&source, format!("{text}{main}")).unwrap();
    let built = Command::new("cc")
        .args(["-fsigned-char", "-ffp-contract=off", "-w", "-o"])
        .args([&binary, &source])
        .arg("-lm")
        .output()
        .expect("a C compiler named cc");
    let messages = String::from_utf8_lossy(&built.stderr);
    assert!(built.status.success(), "{messages}");
    let ran = Command::new(&binary).output().unwrap();
    assert!(ran.status.success(), "{}", ran.status);

    let theirs = String::from_utf8(ran.stdout).unwrap();
    let ours = printed(&text).unwrap_or_else(|error| panic!("{error}"));
    for ((ours, theirs), body) in ours.split('@').zip(theirs.split('@')).zip(bodies) {
        assert_eq!(ours, theirs, "{body}");
    }
    assert_eq!(ours.len(), theirs.len());
}

fn compare_generated(count: u32, body: impl Fn(&mut Generator) -> String) {
    let mut generator = Generator {
        rng: seeded(),
        serial: 0,
    };
    for _ in 0..rounds(1) {
        hold_against_cc(&(0..count).map(|_| body(&mut generator)).collect::<Vec<_>>());
    }
}

#[test]
fn expressions_have_the_value_and_size_that_cc_gives() {
    compare_generated(600, |generator| {
        let depth = generator.rng.u32(1..5);
        let (integer, real) = (generator.fill("$i", depth), generator.fill("$r", depth));
        format!(
            r#"printf("%llu %d %.17g %d", (ull){integer}, (int)sizeof {integer}, shown({real}), (int)sizeof {real});"#
        )
    });
}

#[test]
fn programs_print_what_they_print_with_cc() {
    compare_generated(80, |generator| {
        (0..4).map(|_| generator.statement(3) + DUMP).collect()
    });
}
