/* M/M/5/7, long run and transient. */
#include "user.h"

#define SERVERS 5
#define ROOM 7
#define MIN(a, b) ((a) < (b) ? (a) : (b))

int level;

double service() { return 0.0056 * MIN(mark("buf"), SERVERS); }
double length() { return mark("buf"); }
double flow() { return rate("trserv"); }
double busy() { return enabled("trserv"); }
double at_level() { return mark("buf") == level; }

void options() {}
void net() {
  place("buf");
  rateval("trin", 0.0067);    oarc("trin", "buf");    mharc("trin", "buf", ROOM);
  ratefun("trserv", service); iarc("trserv", "buf");
}
int assert() {}
void ac_init() { pr_net_info(); }
void ac_reach() { pr_rg_info(); }

static void report(double t) {
  int k;
  solve(t);
  pr_expected("Average Queue Length", length);
  pr_expected("Average Throughput", flow);
  pr_expected("Utilization", busy);
  for (k = 0; k < 3; ++k)
    switch (k) {
      case 0: level = ROOM; pr_expected("Probability of rejection", at_level); break;
      case 1: level = 0; pr_expected("Probability that queue is empty", at_level); break;
      default: level = ROOM / 2; pr_expected("Probability that queue is half full", at_level);
    }
}

void ac_final() {
  double t = 0.1;
  report(INFINITY);
  while (t < 1) { report(t); t += 0.1; }  /* ten rounds: the sum stays just under 1 */
  t = 1;
  do report(t); while (++t < 10);
  solve(INFINITY);
  pr_expected("Expected reward rate of qlength in steady-state", length);
}
