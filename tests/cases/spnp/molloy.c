/* Molloy's five-place net, built from tables. */
#include <stdio.h>
#include "user.h"

#define COUNT(a) (sizeof(a) / sizeof((a)[0]))

static const double rates[] = {1, 3, 7, 9, 5};
static const struct { char *t, *p; } takes[] = {
    {"t0", "P0"}, {"t1", "P1"}, {"t2", "P2"}, {"t3", "P3"}, {"t4", "P3"}, {"t4", "P4"}};
static const char *gives[][2] = {
    {"t0", "P1"}, {"t0", "P2"}, {"t1", "P3"}, {"t2", "P4"}, {"t3", "P1"}, {"t4", "P0"}};

void options() {}

void net() {
  char name[8];
  int i;
  for (i = 0; i < 5; i++) { sprintf(name, "P%d", i); place(name); }
  for (i = 0; i < 5; i++) { sprintf(name, "t%d", i); rateval(name, rates[i]); }
  init("P0", 1);
  for (i = 0; i < COUNT(takes); i++) iarc(takes[i].t, takes[i].p);
  for (i = 0; i < COUNT(gives); i++) oarc(gives[i][0], gives[i][1]);
}

int assert() { return mark("P3") <= 5 ? RES_NOERR : RES_ERROR; }
void ac_init() { pr_net_info(); }
void ac_reach() { pr_rg_info(); }

double in_p0() { return mark("P0"); }
double in_p1() { return mark("P1"); }
double flow_t2() { return rate("t2"); }
double flow_t3() { return rate("t3"); }
double blend() { return 1.8 * rate("t1") + 0.7 * mark("P3"); }

void ac_final() {
  solve(INFINITY);
  pr_expected("mark(P0)", in_p0);
  pr_expected("mark(P1)", in_p1);
  pr_expected("rate(t2)", flow_t2);
  pr_expected("rate(t3)", flow_t3);
  pr_expected("rate(t1)*1.8+mark(P3)*0.7", blend);
  pr_mc_info();
  pr_std_average();
  solve(INFINITY);
  pr_expected("Expected reward rate of ef0 in steady-state", in_p0);
}
