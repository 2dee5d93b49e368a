/* A radio cell with one guard channel; the hand-off arrival rate is found by fixed-point iteration. */
#include <math.h>
#include "user.h"

enum { CHANNELS = 28, GUARD = 1 };

static void moves(char *t, char *from, char *to) { iarc(t, from); oarc(t, to); }

void options() {}
void net() {
  place("T"); place("B"); place("R"); place("CP");
  init("CP", CHANNELS);
  parm("incoming");
  imm("t1"); priority("t1", 100); probval("t1", 1); moves("t1", "B", "T"); iarc("t1", "R");
  rateval("t_h_i", 1); useparm("t_h_i", "incoming"); moves("t_h_i", "CP", "T");
  rateval("t_n", 10); miarc("t_n", "CP", GUARD + 1); moarc("t_n", "CP", GUARD); oarc("t_n", "T");
  rateval("t_r", 0.0167); moves("t_r", "R", "CP");
  ratedep("t_h_o", 0.33, "T"); moves("t_h_o", "T", "CP");
  ratedep("t_d", 0.5, "T"); moves("t_d", "T", "CP");
  ratedep("t_f", 1.6677e-5, "T"); moves("t_f", "T", "B"); oarc("t_f", "R");
  bind("incoming", 0.2);
}
int assert() { return RES_NOERR; }
void ac_init() { pr_net_info(); }
void ac_reach() { pr_rg_info(); }

double no_channel() { return !mark("CP"); }
double only_guard() { return mark("CP") <= GUARD; }
double spare() { return mark("CP"); }
double outgoing() { return rate("t_h_o"); }
double breaking() { return rate("t_f"); }
double broken() { return mark("B"); }

static double improve(double *guess) {
  double old = *guess;
  pr_value("lam_h_i", old);
  bind("incoming", old);
  solve(INFINITY);
  *guess = expected(outgoing);
  pr_value("Throughput of t_h_o", *guess);
  return fabs(old / *guess - 1);
}

void ac_final() {
  double guess = 0.2;
  for (int round = 0; round < 5; round++) pr_value("Error", improve(&guess));
  pr_expected("block handoff:", no_channel);
  pr_expected("block new:", only_guard);
  pr_expected("available channel: ", spare);
  pr_value("avg. waiting time:", expected(broken) / expected(breaking));
  solve(INFINITY);
  pr_expected("Expected reward rate of BH in steady-state", no_channel);
}
